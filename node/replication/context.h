#pragma once

#include <memory>
#include <optional>

#include "node/replication/replica_log.h"
#include "node/replication/timing.h"

namespace varve::replication {

// What a replica knows whatever its role.
struct Context {
  Host& host;
  const Clock& clock;
  const Timing timing;
  const ShardId shard;
  const Member self;
  ReplicaLog log;
  bool suspect = false;
  // The latest map, in which this node has a slot.
  std::shared_ptr<const ShardMap> map;
  // The highest that it has heard of. It takes no part in lower ones.
  Epoch epoch{};
  // The node is stopping, or its disk has failed.
  bool leaving = false;
  // One of its table files is damaged, and when it may next ask to replace them.
  bool damaged = false;
  Duration repair_at{};
  // Since when its disk has been full, if it is.
  std::optional<Duration> full_since;

  Duration now() const { return clock.Elapsed(); }
  const ShardRecord& record() const { return map->shards[Raw(shard)]; }
  size_t min_in_sync() const { return map->cluster.min_in_sync(); }

  peer::Health health() const {
    if (damaged && now() >= repair_at) return peer::Health::kAsksForRepair;
    return damaged || full_since ? peer::Health::kUnfitToLead : peer::Health::kSound;
  }

  // Whether the in-sync set names that very run of the node's process, which is then known to have
  // every committed record. After a restart a disk may hold anything.
  bool IsVouchedFor(const Member& member) const {
    const Member* const named = record().InSync(member.node);
    return named != nullptr && *named == member;
  }

  void Send(NodeId to, Revision slot, peer::Body body) const {
    host.Send({map->cluster.id, self, to, shard, epoch, slot, std::move(body)});
  }

  // Proposes a change to record(), unless one was proposed a moment ago. Returns whether it did.
  bool Propose(const ShardRecord& changed) {
    if (proposed_on == changed.revision && now() < proposed_at + timing.propose_again) return false;
    proposed_on = changed.revision;
    proposed_at = now();
    host.Propose(shard, changed);
    return true;
  }

  // record() with a new epoch and that leader.
  ShardRecord LedBy(const Member& leader) const {
    ShardRecord changed = record();
    changed.epoch = Next(epoch);
    changed.leader = leader;
    return changed;
  }

  std::optional<Revision> proposed_on;
  Duration proposed_at{};
};

}  // namespace varve::replication
