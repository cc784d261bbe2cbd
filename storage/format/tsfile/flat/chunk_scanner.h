#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "storage/format/tsfile/chunks/chunk.h"
#include "storage/format/tsfile/flat/metadata_reader.h"

namespace varve::tsfile {

// Decodes chunks of a file of version 0.8.0 or 000001 page by page. The format has no checksums, so
// it compares what a file says twice. Not thread-safe.
class ChunkScanner {
 public:
  using Visitor = std::function<absl::Status(std::span<const int64_t>, const Column&)>;

  // With `strict`, times must ascend and values must match their page's statistics.
  ChunkScanner(const ReadableFile& file, Version version, bool strict)
      : file_(file), version_(version), strict_(strict) {}

  absl::Status Scan(const ChunkEntry& entry, const Visitor& visit);

 private:
  // Visits the pages that lie wholly in this range, and returns their size.
  absl::StatusOr<uint64_t> ScanWindow(uint64_t offset, uint64_t size, const Visitor& visit);
  bool Decode(const Page& page);
  // Empty if nothing is wrong with the page that was just decoded.
  std::string_view FaultOf(const Page& page) const;

  const ReadableFile& file_;
  const Version version_;
  const bool strict_;

  ChunkHeader header_;
  // Of the chunk's pages so far.
  uint64_t points_ = 0;
  TimeRange ends_;

  std::string window_;
  std::string uncompressed_;
  std::string reversed_;
  std::vector<int64_t> times_;
  Column values_;
};

}  // namespace varve::tsfile
