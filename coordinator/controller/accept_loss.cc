#include "coordinator/controller/accept_loss.h"

#include <algorithm>
#include <optional>
#include <tuple>

#include "common/base/status.h"
#include "common/cluster/map/epoch_gap.h"
#include "coordinator/controller/node_survey.h"

namespace varve {
namespace {

absl::Status CheckIsStuck(const ShardMap& map, ShardId id, bool in_sync_are_unfit) {
  const ShardRecord& shard = map.shards[Raw(id)];
  // A replica that has restarted can win the epoch, and then wait for ever to compare logs.
  const bool vouched_for = std::ranges::count(shard.in_sync, shard.leader) > 0;
  if (map.IsUp(shard.leader) && (vouched_for || !in_sync_are_unfit)) {
    return absl::FailedPreconditionError(
        fmt::format("shard {} has lost nothing: its leader, node {}, is up", Raw(id),
                    IdText(shard.leader.node)));
  }
  for (const Member& member : shard.in_sync) {
    if (in_sync_are_unfit || !IsPresent(map, member.node)) continue;
    return absl::FailedPreconditionError(
        fmt::format("shard {} has lost nothing: node {} is in sync and up, and will lead it",
                    Raw(id), IdText(member.node)));
  }
  return absl::OkStatus();
}

// 0 if no replica is up.
NodeId MostAdvanced(const ShardMap& map, const ShardRecord& shard,
                    const std::map<NodeId, LogPosition>& logs) {
  std::tuple<std::optional<LogPosition>, bool, NodeId> best;
  for (const Slot& slot : shard.replicas) {
    if (!IsPresent(map, slot.node)) continue;
    std::optional<LogPosition> last;
    if (logs.contains(slot.node)) last = logs.at(slot.node);
    best = std::max(best, {last, !map.present.at(slot.node).leaving, slot.node});
  }
  return std::get<NodeId>(best);
}

// 0 if no node is up.
NodeId LeastLoaded(const ShardMap& map) {
  std::map<NodeId, uint32_t> slots = CountSlots(map);
  std::vector<std::tuple<bool, uint32_t, NodeId>> ranked;
  for (const auto& [id, node] : map.nodes) {
    if (!IsPresent(map, id) || map.present.at(id).leaving) continue;
    ranked.emplace_back(node.draining, slots[id], id);
  }
  return ranked.empty() ? NodeId{} : std::get<NodeId>(std::ranges::min(ranked));
}

}  // namespace

absl::StatusOr<ShardRecord> PlanAcceptLoss(const ShardMap& map, ShardId id,
                                           const std::map<NodeId, LogPosition>& logs,
                                           bool in_sync_are_unfit) {
  if (Raw(id) >= map.shards.size()) {
    return absl::InvalidArgumentError(fmt::format(
        "there is no shard {}: the cluster has {}, numbered from 0", Raw(id), map.shards.size()));
  }
  VARVE_RETURN_IF_ERROR(CheckIsStuck(map, id, in_sync_are_unfit));

  ShardRecord shard = map.shards[Raw(id)];
  NodeId heir = MostAdvanced(map, shard, logs);
  if (heir == NodeId{}) {
    heir = LeastLoaded(map);
    if (heir == NodeId{}) {
      return absl::FailedPreconditionError(
          fmt::format("no node is up to take shard {}; start one first", Raw(id)));
    }
    for (Slot& slot : shard.replicas) slot.outgoing = true;
    shard.replicas.push_back({.node = heir, .since = shard.revision});
  }
  for (const auto& [node, last] : logs) shard.epoch = std::max(shard.epoch, last.epoch);
  shard.epoch = FarAbove(shard.epoch);
  shard.leader = {heir, map.present.at(heir).start};
  shard.in_sync = {shard.leader};
  shard.preferred = heir;
  return shard;
}

}  // namespace varve
