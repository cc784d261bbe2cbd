// What the catalog knows of a paged table or a TsFile.

#pragma once

#include <array>
#include <cstdint>
#include <string>

#include "common/base/bytes.h"
#include "common/model/block.h"
#include "common/model/ids.h"
#include "storage/format/tsfile/encodings/time_unit.h"

namespace varve {

// Local to one data directory.
enum class TableId : uint64_t {};
enum class FileNumber : uint64_t {};

struct TableName {
  std::string database;
  std::string table;

  auto operator<=>(const TableName&) const = default;
};

// The numbers are stored.
enum class FileForm : uint8_t {
  // A .tbd.
  kPaged = 0,
  // A .tsfile with its .idx.
  kSealed = 1,
};

struct FileInfo {
  FileNumber number{};
  // Random, and also in the file's descriptor. Unlike the number, it is the same in every copy.
  uint64_t stamp = 0;
  TableId table{};
  ShardId shard{};
  FileForm form = FileForm::kPaged;
  // Of two values for a point, the one in the higher generation wins. The files of one generation
  // form a run, in which no point occurs twice.
  uint64_t generation = 0;
  // The wall time of the latest flush that it has data from.
  int64_t flushed_at = 0;
  // It has no point from a later record than this, and none that a record up to this one deleted.
  Sequence sequence{};
  // Of the .tbd or .idx, as turdb::TreeWriter gives it, and the CRC32 of the TsFile.
  std::array<uint32_t, 2> checksums{};

  // Including the index.
  uint64_t bytes = 0;
  uint64_t points = 0;
  // Pairs of device and field.
  uint64_t series = 0;
  // The memory that its largest block takes when it is decoded.
  uint64_t block_bytes = 0;
  TimeRange times = TimeRange::None();
  // The coarsest that holds all of its times.
  tsfile::TimeUnit unit = tsfile::TimeUnit::kMillisecond;
  std::string first_device;
  std::string last_device;

  // About the most that a cursor holds: its pages, and a paged table's largest cell.
  uint64_t CursorBytes() const;

  // All but the number, the table and the shard.
  void Encode(ByteWriter& out) const;
  // Bad input fails the reader.
  static FileInfo Decode(ByteReader& in);
};

}  // namespace varve
