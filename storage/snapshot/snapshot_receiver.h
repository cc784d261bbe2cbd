#pragma once

#include <string_view>

#include "absl/status/status.h"

namespace varve {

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
};

}  // namespace varve
