// The keys of a table's tags, which a shard keeps up to date for as long as someone asks for them.

#include "common/base/status.h"
#include "storage/shard/shard_data.h"

namespace varve {
namespace {

constexpr Duration kTagKeysKeptFor = std::chrono::minutes(10);

}  // namespace

absl::StatusOr<TagKeySet> ShardData::TagKeysOf(
    const TableName& table, const std::function<absl::StatusOr<TagKeySet>()>& list_all) const {
  std::shared_ptr<WatchedTags> watched;
  bool is_complete = false;
  {
    const std::lock_guard lock(mutex_);
    std::shared_ptr<WatchedTags>& place = watched_tags_[table];
    if (place == nullptr) place = std::make_shared<WatchedTags>(WatchedTags{applied()});
    watched = place;
    watched->asked_at = clock_.Elapsed();
    is_complete = watched->is_complete;
  }
  TagKeySet listed;
  if (!is_complete) {
    VARVE_ASSIGN_OR_RETURN(listed, list_all());
  }
  const std::lock_guard lock(mutex_);
  watched->is_complete = true;
  watched->keys.Add(listed);
  for (const Frozen& frozen : frozen_) watched->TakeFrom(frozen, table);
  active_->AddTagKeysOf(table, watched->keys);
  return watched->keys;
}

void ShardData::WatchedTags::TakeFrom(const Frozen& frozen, const TableName& table) {
  // An older memtable was listed already, and may belong to a table that has since been dropped.
  if (frozen.memtable != nullptr && frozen.last() > since)
    frozen.memtable->AddTagKeysOf(table, keys);
}

void ShardData::KeepTagKeysOf(const Frozen& flushed) {
  std::erase_if(watched_tags_, [now = clock_.Elapsed()](const auto& each) {
    return now - each.second->asked_at > kTagKeysKeptFor;
  });
  for (const auto& [table, watched] : watched_tags_) watched->TakeFrom(flushed, table);
}

void ShardData::ForgetTagKeysOfDropped(std::span<const Deletion> deletions) {
  for (const Deletion& deletion : deletions) {
    if (deletion.cause == DeletionCause::kDrop)
      watched_tags_.erase({deletion.database, deletion.table});
  }
}

}  // namespace varve
