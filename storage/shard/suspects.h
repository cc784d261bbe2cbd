#pragma once

#include <mutex>

#include "storage/catalog/catalog.h"

namespace varve {

// Keeps the catalog's Suspicion. Changes are durable on return. Thread-safe. `catalog` must outlive
// it.
class Suspects {
 public:
  Suspects(KeyValueStore& catalog, Suspicion stored)
      : catalog_(catalog), suspicion_(std::move(stored)) {}

  // Never waits for the disk.
  bool Contains(ShardId shard) const;

  // Holds until a restart even if it fails.
  absl::Status MarkAll();
  absl::Status Clear(ShardId shard);
  // Writes `edit`, and clears the shard with it.
  absl::Status ClearWith(ShardId shard, CatalogEdit& edit);

 private:
  KeyValueStore& catalog_;
  // Held across a change; taken before `mutex_`.
  std::mutex write_mutex_;
  mutable std::mutex mutex_;
  Suspicion suspicion_;
};

}  // namespace varve
