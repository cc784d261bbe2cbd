#pragma once

#include <map>
#include <memory>
#include <shared_mutex>
#include <vector>

#include "storage/shard/shard.h"

namespace varve {

// The shards of one node. Thread-safe. What it is given must outlive it and them.
class ShardSet {
 public:
  ShardSet(DataDirectory& directory, MemoryBudget& budget, const Clock& clock)
      : directory_(directory), budget_(budget), clock_(clock) {}

  void Load(const CatalogContents& contents);

  // An empty one is made if there is none.
  std::shared_ptr<Shard> Get(ShardId id);
  // Null if there is none, or it is empty.
  std::shared_ptr<Shard> Find(ShardId id) const;
  // Puts a new shard in the place of the one with this ID, or with null, nothing.
  void Replace(ShardId id, const CatalogContents::Shard* stored);
  std::vector<std::shared_ptr<Shard>> All() const;

  uint64_t MemtableBytes() const;
  // The highest ShardData::frozen_count().
  size_t MostFrozen() const;

 private:
  DataDirectory& directory_;
  MemoryBudget& budget_;
  const Clock& clock_;
  mutable std::shared_mutex mutex_;
  std::map<ShardId, std::shared_ptr<Shard>> shards_;
};

// The error for asking a node about a shard that it does not hold.
absl::Status NoSuchShard(ShardId id);

}  // namespace varve
