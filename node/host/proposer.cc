#include "node/host/proposer.h"

#include <utility>

#include "common/cluster/map/map_codec.h"

namespace varve {

void Proposer::Propose(ShardId shard, const ShardRecord& record) {
  const std::lock_guard lock(mutex_);
  if (unsent_.empty()) worker_.Add([this] { SendAll(); });
  unsent_[shard] = record;
}

void Proposer::SendAll() {
  std::unique_lock lock(mutex_);
  const std::map<ShardId, ShardRecord> proposals = std::exchange(unsent_, {});
  lock.unlock();

  bool was_behind = false;
  for (auto next = proposals.begin(); next != proposals.end();) {
    // A failure touches many shards at once, so they go together, and one by one only if one of
    // them has been overtaken.
    std::vector<Transaction> singles;
    Transaction all;
    for (; next != proposals.end() && singles.size() < Transaction::kMaxOperations; ++next) {
      const Transaction& one = singles.emplace_back(ShardUpdate(next->first, next->second));
      all.conditions.push_back(one.conditions.front());
      all.changes.push_back(one.changes.front());
    }
    absl::Status status = cluster_.Commit(all).status();
    was_behind = was_behind || absl::IsAborted(status);
    if (absl::IsAborted(status) && singles.size() > 1) {
      for (const Transaction& one : singles) {
        if (status.ok() || absl::IsAborted(status)) status = cluster_.Commit(one).status();
      }
    }
    // The replicas propose again.
    if (!status.ok() && !absl::IsAborted(status)) return;
  }
  if (was_behind) watcher_.Refresh().IgnoreError();
}

}  // namespace varve
