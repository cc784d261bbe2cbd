#pragma once

#include <memory>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/system/memory_budget.h"

namespace varve {

class Shard;

// Stages a snapshot beside the live shard. Destroying it uninstalled removes what it staged, and so
// does the next start. After any failure it is of no more use. Not thread-safe.
class SnapshotReceiver {
 public:
  virtual ~SnapshotReceiver() = default;

  // Takes the pieces in the order they were sent. One that is damaged, repeated, out of order or of
  // another snapshot is DATA_LOSS.
  virtual absl::Status Add(std::string_view piece) = 0;

  // Refuses an incomplete snapshot. Otherwise atomically and durably replaces all that the shard
  // had, even committed records that the snapshot lacks, and clears its suspicion. Nothing may be
  // appended to the shard meanwhile. After a failure the shard is as it was, though a restart
  // before its next Append() may find it replaced.
  virtual absl::Status Install() = 0;

  // Instead: the snapshot as a shard of its own, to be queried while the receiver lasts.
  virtual absl::StatusOr<std::shared_ptr<const Shard>> View(MemoryBudget& budget,
                                                            const Clock& clock) = 0;
};

}  // namespace varve
