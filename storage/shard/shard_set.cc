#include "storage/shard/shard_set.h"

#include "common/base/status.h"

namespace varve {

void ShardSet::Load(const CatalogContents& contents) {
  const std::lock_guard lock(mutex_);
  for (const auto& [id, stored] : contents.shards) {
    shards_[id] = std::make_shared<Shard>(id, directory_, budget_, clock_, stored);
  }
}

std::shared_ptr<Shard> ShardSet::Get(ShardId id) {
  {
    const std::shared_lock lock(mutex_);
    if (const auto found = shards_.find(id); found != shards_.end()) return found->second;
  }
  const std::lock_guard lock(mutex_);
  std::shared_ptr<Shard>& shard = shards_[id];
  if (shard == nullptr) {
    shard = std::make_shared<Shard>(id, directory_, budget_, clock_, CatalogContents::Shard{});
  }
  return shard;
}

std::shared_ptr<Shard> ShardSet::Find(ShardId id) const {
  const std::shared_lock lock(mutex_);
  const auto found = shards_.find(id);
  return found == shards_.end() || found->second->log().empty() ? nullptr : found->second;
}

void ShardSet::Replace(ShardId id, const CatalogContents::Shard* stored) {
  // The new one is made, and the old one freed, outside the lock.
  std::shared_ptr<Shard> shard;
  if (stored != nullptr) shard = std::make_shared<Shard>(id, directory_, budget_, clock_, *stored);
  const std::lock_guard lock(mutex_);
  shards_[id].swap(shard);
  if (stored == nullptr) shards_.erase(id);
}

std::vector<std::shared_ptr<Shard>> ShardSet::All() const {
  const std::shared_lock lock(mutex_);
  std::vector<std::shared_ptr<Shard>> all;
  all.reserve(shards_.size());
  for (const auto& [id, shard] : shards_) all.push_back(shard);
  return all;
}

uint64_t ShardSet::MemtableBytes() const {
  const std::shared_lock lock(mutex_);
  uint64_t bytes = 0;
  for (const auto& [id, shard] : shards_) bytes += shard->data().memtable_bytes();
  return bytes;
}

size_t ShardSet::MostFrozen() const {
  const std::shared_lock lock(mutex_);
  size_t most = 0;
  for (const auto& [id, shard] : shards_) most = std::max(most, shard->data().frozen_count());
  return most;
}

absl::Status NoSuchShard(ShardId id) {
  return absl::UnavailableError(fmt::format("this node holds nothing of shard {}", Raw(id)));
}

}  // namespace varve
