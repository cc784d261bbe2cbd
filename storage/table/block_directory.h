// The cells of a .tbd and of an .idx. Both trees have a descriptor under the empty key, and then
// one cell for each block, keyed by device and the block's last time. A cell starts with the
// block's directory. In a .tbd the data follows it; an .idx points into the TsFile instead.

#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/base/bytes.h"
#include "common/statistics/summary.h"
#include "storage/format/tsfile/chunks/writer.h"
#include "storage/table/file_info.h"

namespace varve {

// Lets a file be read without the catalog.
struct FileDescriptor {
  TableName table;
  ShardId shard{};
  uint64_t stamp = 0;
  // Of the TsFile; blocks of a paged table each name their own.
  tsfile::TimeUnit unit = tsfile::TimeUnit::kNanosecond;
  std::vector<Field> fields;
  // Of the TsFile.
  tsfile::Version version = tsfile::Version::k000001;

  std::string Encode() const;
  static absl::StatusOr<FileDescriptor> Decode(std::string_view bytes);
};

struct BlockKey {
  std::string_view device;
  int64_t last_time = 0;

  // Sorts by device, then time. Device IDs hold no NUL, so one ends the ID.
  void EncodeTo(std::string& key) const;
  static std::optional<BlockKey> Decode(std::string_view key);
};

struct DirectoryColumn {
  // A position in the descriptor's fields.
  uint32_t field = 0;
  // For TEXT, whose values may be long, only the count is stored.
  Summary summary;
  // In a paged table, only `size`: the columns follow the times in the directory's order.
  tsfile::ChunkLocation location{};
};

struct BlockDirectory {
  int64_t first_time = 0;
  std::vector<DirectoryColumn> columns;
  // Stored only for a TsFile of version 4, whose columns share a chunk of times.
  uint32_t rows = 0;
  tsfile::ChunkLocation time_chunk{};

  // With the locations left to fill in.
  static BlockDirectory Of(const Block& block);

  void Encode(FileForm form, const FileDescriptor& file, ByteWriter& out) const;
  // Bad input fails the reader.
  void Decode(FileForm form, const FileDescriptor& file, ByteReader& in);
};

void WriteTimeUnit(tsfile::TimeUnit unit, ByteWriter& out);
// An unknown unit fails the reader.
tsfile::TimeUnit ReadTimeUnit(ByteReader& in);

}  // namespace varve
