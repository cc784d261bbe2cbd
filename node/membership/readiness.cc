#include "node/membership/readiness.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {
namespace {

// Whether `other` is an earlier node at the address of `self`, as after a disk was wiped.
bool IsPredecessor(const ShardMap& map, NodeId other, NodeId self) {
  return other != self && map.nodes.contains(other) && map.nodes.contains(self) &&
         map.nodes.at(other).address == map.nodes.at(self).address;
}

// A predecessor is gone even during the last seconds of its lease.
bool IsGone(const ShardMap& map, NodeId other, NodeId self) {
  const auto present = map.present.find(other);
  return present == map.present.end() || present->second.leaving || IsPredecessor(map, other, self);
}

// Whether the shard had all its replicas before it got `mine`, and is losing none of them.
bool IsMovingHere(const ShardMap& map, const ShardRecord& shard, const Slot& mine) {
  const auto earlier = std::ranges::count_if(shard.replicas, [&](const Slot& slot) {
    return slot.since < mine.since && !(slot.outgoing && IsGone(map, slot.node, mine.node));
  });
  return earlier >= map.cluster.replicas;
}

// The controller hands out repairs a few at a time, and none until a node has been given up. So a
// node that may be replacing another cannot tell from its own slots that it has all it should.
absl::Status CheckNoRebuildIsDue(const ShardMap& map, const Member& self) {
  const auto record = map.nodes.find(self.node);
  if (record != map.nodes.end() && record->second.draining) return absl::OkStatus();
  const auto holds = [&](const ShardRecord& shard) { return shard.SlotOf(self.node) != nullptr; };
  const bool is_new = self.start == Start{1} || std::ranges::none_of(map.shards, holds);
  const auto due = std::ranges::count_if(map.shards, [&](const ShardRecord& shard) {
    if (holds(shard)) return false;
    if (is_new && shard.replicas.size() < map.cluster.replicas) return true;
    return std::ranges::any_of(shard.replicas, [&](const Slot& slot) {
      return is_new ? IsGone(map, slot.node, self.node) : IsPredecessor(map, slot.node, self.node);
    });
  });
  if (due == 0) return absl::OkStatus();
  return absl::UnavailableError(
      fmt::format("a rebuild is due: {} of {} shards lack a copy that this node may be given", due,
                  map.shards.size()));
}

// What a node waits for once. Later it stays ready without a lease, and while a shard that it leads
// is held up by other nodes.
absl::Status CheckHasStarted(const ShardMap& map, const Member& self,
                             std::span<const ReplicaStatus> replicas) {
  if (!map.IsUp(self)) return absl::UnavailableError("the node has not got its lease yet");
  for (const ReplicaStatus& replica : replicas) {
    if (map.shards[Raw(replica.shard)].leader != self || replica.leading) continue;
    return absl::UnavailableError(
        fmt::format("the node has not begun to lead shard {} yet", Raw(replica.shard)));
  }
  return CheckNoRebuildIsDue(map, self);
}

}  // namespace

absl::Status Readiness::Check(const ShardMap& map, const Member& self,
                              std::span<const ReplicaStatus> replicas, bool isolated) {
  const std::lock_guard lock(mutex_);
  VARVE_RETURN_IF_ERROR(CheckInSync(map, self, isolated));
  if (!was_ready_) VARVE_RETURN_IF_ERROR(CheckHasStarted(map, self, replicas));
  was_ready_ = true;
  return absl::OkStatus();
}

absl::Status Readiness::CheckInSync(const ShardMap& map, const Member& self, bool isolated) {
  for (uint32_t id = 0; id < map.shards.size(); ++id) {
    const ShardRecord& shard = map.shards[id];
    const Slot* const slot = shard.SlotOf(self.node);
    if (slot == nullptr) continue;
    if (std::ranges::count(shard.in_sync, self) > 0) {
      moves_.erase(ShardId{id});
      if (!isolated || shard.in_sync.size() <= map.cluster.min_in_sync()) continue;
      return absl::UnavailableError(
          "the node reaches neither etcd nor any other node, so it may be out of sync");
    }
    if (IsMovingHere(map, shard, *slot)) moves_[ShardId{id}] = slot->since;
    const auto move = moves_.find(ShardId{id});
    if (move != moves_.end() && move->second == slot->since) continue;
    return absl::UnavailableError(fmt::format("shard {} has not caught up yet", id));
  }
  return absl::OkStatus();
}

}  // namespace varve
