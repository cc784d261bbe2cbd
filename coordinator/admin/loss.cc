#include "coordinator/admin/loss.h"

#include <algorithm>
#include <set>

#include "common/base/log.h"
#include "common/base/status.h"
#include "common/cluster/map/map_codec.h"
#include "coordinator/controller/accept_loss.h"
#include "coordinator/controller/node_survey.h"
#include "coordinator/routing/wording.h"

namespace varve {
namespace {

struct Loss {
  ShardRecord record;
  v1::ShardLoss told;
};

absl::Status CheckFresh(const ClusterView& view) {
  VARVE_RETURN_IF_ERROR(Annotate(view.store, "the shard map cannot be read"));
  if (view.map.created()) return absl::OkStatus();
  return absl::FailedPreconditionError(NoCluster(true, view.waiting_for));
}

// A replica that is up but silent may be the most advanced.
absl::StatusOr<std::map<NodeId, LogPosition>> LogsOf(const ClusterView& view, ShardId id) {
  std::map<NodeId, LogPosition> logs;
  for (const Slot& slot : view.map.shards[Raw(id)].replicas) {
    if (!IsPresent(view.map, slot.node)) continue;
    const ReplicaStatus* replica = view.ReplicaOf(id, slot.node);
    if (replica == nullptr) {
      return absl::UnavailableError(
          fmt::format("{} is up but has not said what it holds of shard {}",
                      NameNode(view.map, slot.node), Raw(id)));
    }
    logs[slot.node] = replica->last;
  }
  return logs;
}

std::string Describe(const ShardMap& map, const ShardRecord& shard, NodeId heir,
                     const std::map<NodeId, LogPosition>& logs) {
  std::vector<NodeId> absent;
  for (const Member& member : shard.in_sync) {
    if (!IsPresent(map, member.node)) absent.push_back(member.node);
  }
  std::ranges::sort(absent);
  std::string text;
  if (const auto log = logs.find(heir); log == logs.end() || log->second == LogPosition{}) {
    text = fmt::format("ALL writes to it are lost: it starts empty on {}", NameNode(map, heir));
  } else {
    text = fmt::format(
        "any write after record {} (epoch {}) is lost: that is where the copy on {} ends",
        Raw(log->second.sequence), Raw(log->second.epoch), NameNode(map, heir));
  }
  if (absent.empty()) return text;
  return fmt::format("{}. Such writes may survive on {}, but are discarded if {}", text,
                     NameNodes(map, absent), absent.size() == 1 ? "it returns" : "they return");
}

absl::StatusOr<Loss> PlanShard(const ClusterView& view, ShardId id) {
  const ShardMap& map = view.map;
  std::map<NodeId, LogPosition> logs;
  // PlanAcceptLoss() refuses a shard that does not exist.
  const bool stuck = Raw(id) < map.shards.size() && view.IsStuck(id);
  if (stuck) {
    VARVE_ASSIGN_OR_RETURN(logs, LogsOf(view, id));
  }
  Loss loss;
  VARVE_ASSIGN_OR_RETURN(loss.record, PlanAcceptLoss(map, id, logs, stuck));
  loss.told.set_shard(Raw(id));
  loss.told.set_heir(IdText(loss.record.leader.node));
  loss.told.set_description(Describe(map, map.shards[Raw(id)], loss.record.leader.node, logs));
  return loss;
}

}  // namespace

absl::StatusOr<v1::LossPlan> ProposeLoss(const ClusterView& view,
                                         const v1::PlanLossRequest& request) {
  VARVE_RETURN_IF_ERROR(CheckFresh(view));
  std::set<uint32_t> shards(request.shards().begin(), request.shards().end());
  for (uint32_t id = 0; request.shards().empty() && id < view.map.shards.size(); ++id) {
    if (view.IsStuck(ShardId{id})) shards.insert(id);
  }
  v1::LossPlan plan;
  for (const uint32_t id : shards) {
    VARVE_ASSIGN_OR_RETURN(Loss loss, PlanShard(view, ShardId{id}));
    *plan.add_shards() = std::move(loss.told);
  }
  return plan;
}

absl::Status CommitLoss(ClusterStore& store, const ClusterView& view, const v1::LossPlan& agreed) {
  VARVE_RETURN_IF_ERROR(CheckFresh(view));
  std::map<ShardId, Loss> losses;
  for (const v1::ShardLoss& told : agreed.shards()) {
    const ShardId id{told.shard()};
    VARVE_ASSIGN_OR_RETURN(losses[id], PlanShard(view, id));
    if (losses[id].told.description() != told.description()) {
      return absl::AbortedError(fmt::format(
          "shard {} has changed since the loss was described, so nothing was done", Raw(id)));
    }
  }
  size_t done = 0;
  for (const auto& [id, loss] : losses) {
    VARVE_RETURN_IF_ERROR(
        Annotate(store.Commit(ShardUpdate(id, loss.record)).status(),
                 fmt::format("stopped at shard {}, after {} of {}", Raw(id), done, losses.size())));
    Log(LogLevel::kWarning, "an operator accepted loss in shard {}: {}", Raw(id),
        loss.told.description());
    ++done;
  }
  return absl::OkStatus();
}

}  // namespace varve
