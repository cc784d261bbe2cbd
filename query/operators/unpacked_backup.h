#pragma once

#include <memory>

#include "common/records/backup_part.h"
#include "query/operators/result_stream.h"

namespace varve {

// One shard of a backup, put on a node's disk so that its points can be read. It is no part of the
// node's data, and is removed when this is destroyed. Not thread-safe.
class UnpackedBackup {
 public:
  virtual ~UnpackedBackup() = default;

  // Takes each object whole, in the order in which the backup named them. A failure may come late.
  virtual absl::Status Add(const BackupPart& part) = 0;
  // After the last part. One stream at a time, each read to its end and destroyed before this.
  virtual absl::StatusOr<StreamPtr> Query(const Scan& scan) = 0;
};

}  // namespace varve
