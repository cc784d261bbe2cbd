// A shard's part of a write. A coordinator encodes it once; the same bytes cross the network and
// go into the log.

#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/batch.h"
#include "common/model/block.h"
#include "common/model/ids.h"

namespace varve {

struct EncodedWrite {
  ShardId shard{};
  std::string bytes;
};

// Splits a write by shard, in ascending order of shard. Rows without values are left out, and so
// are devices and shards without rows.
std::vector<EncodedWrite> EncodeByShard(std::string_view database,
                                        std::span<const TableBatch> tables, uint32_t shard_count);

// The rows of one table in a shard's write, device by device.
struct GroupedBatch {
  std::string table;
  // Each ID once.
  DeviceList devices;
  // Device i has the rows from row_ends[i - 1] up to row_ends[i], in the order they were written.
  std::vector<uint32_t> row_ends;
  std::vector<Field> fields;
  // Column i is of fields[i].
  Block rows;
};

struct DecodedWrite {
  std::string database;
  std::vector<GroupedBatch> tables;
};

absl::StatusOr<DecodedWrite> DecodeWrite(std::string_view bytes);

}  // namespace varve
