#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/model/block.h"
#include "storage/format/tsfile/chunks/chunk.h"
#include "storage/format/tsfile/chunks/statistics.h"
#include "storage/format/tsfile/encodings/time_unit.h"

namespace varve::tsfile {

// Valid while its column and field name are, and until its encoder's next call.
struct EncodedChunk {
  ChunkHeader header;
  Page page;
  Statistics statistics;
  // The whole chunk.
  std::string_view bytes;
};

// Turns the columns of a block into chunks of one page, reusing its buffers. Not thread-safe.
class ChunkEncoder {
 public:
  explicit ChunkEncoder(Version version = Version::k000001) : version_(version) {}

  // Sets the times of the block whose columns follow.
  void StartGroup(std::span<const int64_t> nanoseconds, TimeUnit unit);
  // `field` is the name as stored.
  EncodedChunk Encode(std::string_view field, const Column& column);

 private:
  // Starts the body with the column's times, and returns their range.
  TimeRange StartBody(const Column& column);

  const Version version_;
  std::vector<int64_t> times_;
  // All of times_, encoded when the first column that has every row needs them.
  std::string encoded_times_;
  std::vector<int64_t> sparse_times_;
  std::string encoded_sparse_times_;
  std::string body_;
  std::string compressed_;
  std::string chunk_;
};

}  // namespace varve::tsfile
