#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "absl/status/statusor.h"

namespace varve::client {

struct BackupTotals {
  uint64_t tables = 0;
  uint32_t shards = 0;
  uint32_t shards_done = 0;
  // Of the backup's objects, and how much of that crossed the network this time.
  uint64_t bytes = 0;
  uint64_t bytes_copied = 0;
  // Only in a restore.
  uint64_t points = 0;
};

// Called after each shard.
using BackupProgress = std::function<void(const BackupTotals&)>;

// Reads all of a backup, and needs no server. DATA_LOSS names what is missing or damaged.
absl::StatusOr<BackupTotals> CheckBackup(const std::string& directory);

}  // namespace varve::client
