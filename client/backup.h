#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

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
  // Those that were not restored because they are past their table's retention. Not set if a server
  // of release 0.1.0, which does not count them, restored a table that has a retention.
  std::optional<uint64_t> expired_points = 0;
  // Only in a backup: the tables that it lacks because they were made during its last pass.
  std::vector<std::string> tables_left_out;
};

// Called after each shard.
using BackupProgress = std::function<void(const BackupTotals&)>;

struct BackupRequest {
  std::string directory;
  // Empty means all databases, whichever the client was created for. A database comes with its
  // retention policies, whose tables may be in "DATABASE/POLICY".
  std::string database;
  BackupProgress progress;
};

struct RestoreRequest {
  std::string directory;
  // Empty means all of the backup's databases.
  std::string database;
  // Finish a restore of the same databases from the same backup that was cut short.
  bool resume = false;
  BackupProgress progress;
};

// Reads all of a backup, and needs no server. DATA_LOSS names what is missing or damaged. With a
// `database`, only its tables are counted, and NOT_FOUND says that the backup has none.
absl::StatusOr<BackupTotals> CheckBackup(const std::string& directory,
                                         const std::string& database = {});

}  // namespace varve::client
