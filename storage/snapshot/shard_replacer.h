#pragma once

#include <mutex>

#include "storage/jobs/maintenance.h"
#include "storage/shard/suspects.h"

namespace varve {

// Takes a shard out of the store, with its log, in one edit of the catalog. Thread-safe.
class ShardReplacer {
 public:
  // All of these must outlive it.
  struct Parts {
    DataDirectory& directory;
    ShardSet& shards;
    NodeLog& log;
    Maintenance& maintenance;
    Suspects& suspects;
  };

  explicit ShardReplacer(const Parts& parts) : parts_(parts) {}

  // Puts `staged`, whose files are synced and whose devices are written, in the shard's place, or
  // nothing if it is null. Nothing may be appended to the shard meanwhile. On failure, sets
  // `may_be_named` if a restart could find the replacement made all the same.
  absl::Status Replace(ShardId id, const CatalogContents::Shard* staged,
                       bool* may_be_named = nullptr);

  // Makes sure that no restart will find a failed replacement of the shard made. Its log must not
  // grow before that, or the new records would be replayed onto another history.
  absl::Status Settle(Shard& shard);

 private:
  // The caller is within ShardGate::Alone(), and keeps the log from being trimmed.
  absl::Status Switch(Shard& old, const CatalogContents::Shard* staged);

  const Parts parts_;
  // Taken before any of a shard's mutexes.
  std::mutex mutex_;
};

}  // namespace varve
