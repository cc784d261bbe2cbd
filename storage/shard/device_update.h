#pragma once

#include <functional>

#include "storage/shard/shard.h"

namespace varve {

// Changes the entries of one table's devices as part of a flush. They go into the catalog ahead of
// the flush's own edit, in batches of bounded size, and that edit's sync covers them. A crash may
// leave any first part of them, which is harmless: they come from committed records, and the replay
// of those changes nothing twice. Not thread-safe.
class DeviceUpdate {
 public:
  // The caller is within ShardGate::AsFlusher().
  DeviceUpdate(Shard& shard, TableId table, KeyValueStore& catalog);
  DeviceUpdate(const DeviceUpdate&) = delete;
  DeviceUpdate& operator=(const DeviceUpdate&) = delete;

  const DeviceIndex& index() const { return index_; }
  // Stored with each batch.
  TableUpkeep& upkeep() { return upkeep_; }

  // Stores what `change` makes of a device's present `entry`, unless it returns false.
  absl::Status Change(std::string_view id, DeviceEntry& entry, const std::function<bool()>& change);
  // `count` is how many there are.
  void RemoveAll(uint64_t count);
  absl::Status Finish();

 private:
  bool IsNeeded(std::string_view id, const Tombstone& tombstone) const;
  absl::Status WriteBatch();

  Shard& shard_;
  const TableId table_;
  KeyValueStore& catalog_;
  const DeviceIndex index_;
  const FileList files_;
  TableUpkeep upkeep_;
  CatalogEdit batch_;
  DeviceIndex::Edit edit_{index_, batch_};
  uint64_t count_;
  uint64_t removed_ = 0;
  std::string stored_tags_;
};

}  // namespace varve
