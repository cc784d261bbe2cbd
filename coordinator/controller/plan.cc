#include "coordinator/controller/plan.h"

#include <algorithm>
#include <vector>

#include "coordinator/controller/node_survey.h"
#include "coordinator/controller/placement.h"

namespace varve {
namespace {

// A node that is catching up on this many shards is given no more to repair.
constexpr uint32_t kMaxRepairsPerNode = 4;

using Nodes = std::vector<NodeId>;

Nodes Without(Nodes nodes, const Nodes& others) {
  std::erase_if(nodes, [&](NodeId node) { return std::ranges::count(others, node) > 0; });
  return nodes;
}

size_t CountStaying(const ShardRecord& shard) {
  return std::ranges::count(shard.replicas, false, &Slot::outgoing);
}

bool IsMoving(const ShardRecord& shard) { return CountStaying(shard) < shard.replicas.size(); }

void MarkOutgoing(ShardRecord& shard, NodeId node) {
  std::ranges::find(shard.replicas, node, &Slot::node)->outgoing = true;
}

// Works on a copy of the shards' records, and reports those that end up different.
class Planner {
 public:
  Planner(const ShardMap& map, const ControllerOptions& options, int64_t wall_time)
      : map_(map),
        replicas_(map.cluster.replicas),
        max_moves_(options.max_moves),
        survey_(map, options.rebuild_after, wall_time),
        shards_(map.shards) {}

  Plan Run() && {
    survey_.PlanRecords(plan_);
    plan_.moves_due = survey_.replacement_due();
    for (ShardRecord& shard : shards_) {
      ReuseOutgoing(shard);
      FinishMoves(shard);
    }
    StartMoves();
    ChooseLeaders();
    for (uint32_t id = 0; id < shards_.size(); ++id) {
      if (IsMoving(shards_[id])) plan_.moves_due = true;
      if (shards_[id] != map_.shards[id]) plan_.shards[ShardId{id}] = std::move(shards_[id]);
    }
    return std::move(plan_);
  }

 private:
  // Without a leader nothing can catch up, and a new slot would only hold up other shards' moves.
  bool HasLeader(const ShardRecord& shard) const { return map_.IsUp(shard.leader); }

  bool IsSound(const ShardRecord& shard, NodeId node) const {
    const Member* member = shard.InSync(node);
    return member != nullptr && map_.IsServing(*member) && IsPresent(map_, node);
  }

  size_t CountSound(const ShardRecord& shard) const {
    return std::ranges::count_if(shard.replicas,
                                 [&](const Slot& slot) { return IsSound(shard, slot.node); });
  }

  // Where the shard will be once its moves are over, less the nodes that it has to leave.
  Nodes Kept(const ShardRecord& shard) const {
    Nodes kept;
    for (const Slot& slot : shard.replicas) {
      if (!slot.outgoing && survey_.Keeps(slot.node)) kept.push_back(slot.node);
    }
    return kept;
  }

  // The staying slot that most needs replacing; null if none does.
  Slot* Doomed(ShardRecord& shard) const {
    Slot* worst = nullptr;
    for (Slot& slot : shard.replicas) {
      if (slot.outgoing || survey_.Keeps(slot.node)) continue;
      if (worst == nullptr || survey_.StateOf(slot.node) > survey_.StateOf(worst->node)) {
        worst = &slot;
      }
    }
    return worst;
  }

  // Undoes moves whose outgoing copy has become the better one to keep.
  void ReuseOutgoing(ShardRecord& shard) const {
    for (const NodeState state : {NodeState::kReady, NodeState::kPaused, NodeState::kDraining}) {
      for (Slot& slot : shard.replicas) {
        if (!slot.outgoing || survey_.StateOf(slot.node) != state) continue;
        Slot* doomed = Doomed(shard);
        if (CountStaying(shard) < replicas_ && state == NodeState::kReady) {
          slot.outgoing = false;
        } else if (doomed != nullptr && survey_.StateOf(doomed->node) > state) {
          std::swap(slot.outgoing, doomed->outgoing);
        }
      }
    }
  }

  void FinishMoves(ShardRecord& shard) const {
    if (!IsMoving(shard)) return;
    for (const Slot& slot : std::vector(shard.replicas)) {
      if (!slot.outgoing || slot.node == shard.leader.node) continue;
      if (CountSound(shard) - (IsSound(shard, slot.node) ? 1 : 0) < replicas_) continue;
      std::erase(shard.replicas, slot);
      std::erase_if(shard.in_sync, [&](const Member& member) { return member.node == slot.node; });
    }
  }

  void StartMoves() {
    Assignment kept;
    for (const ShardRecord& shard : shards_) kept.push_back(Kept(shard));
    const Assignment target = PlaceReplicas(survey_.Homes(), kept, replicas_);

    CountMoves();
    std::vector<size_t> differing;
    for (size_t id = 0; id < shards_.size(); ++id) {
      if (!std::ranges::is_permutation(kept[id], target[id])) differing.push_back(id);
    }
    if (!differing.empty()) plan_.moves_due = true;
    // Repairs go first, and among them the shards that have the fewest copies.
    std::ranges::sort(differing, {},
                      [&](size_t id) { return std::pair(CountSound(shards_[id]), id); });
    for (const size_t id : differing) Repair(shards_[id], target[id]);
    if (survey_.unsettled() || repairs_waiting_) return;
    for (const size_t id : differing) Rebalance(shards_[id], target[id]);
  }

  // Moves that are stuck until an operator steps in do not count against the limits.
  void CountMoves() {
    for (const ShardRecord& shard : shards_) {
      const bool can_elect = std::ranges::any_of(
          shard.in_sync, [&](const Member& member) { return IsPresent(map_, member.node); });
      if (!can_elect) continue;
      for (const Slot& slot : shard.replicas) {
        if (!slot.outgoing && shard.InSync(slot.node) == nullptr) ++catching_up_[slot.node];
        if (slot.outgoing && survey_.Keeps(slot.node)) ++balancing_;
      }
    }
  }

  // Orders `nodes` by how many of `others` are in their zone, fewest first.
  Nodes ByCrowding(Nodes nodes, const Nodes& others) const {
    std::ranges::sort(nodes, {}, [&](NodeId node) {
      const auto crowding = std::ranges::count_if(
          others, [&](NodeId other) { return other != node && survey_.ShareZone(node, other); });
      return std::pair(crowding, node);
    });
    return nodes;
  }

  void AddSlot(ShardRecord& shard, NodeId node) {
    const auto found = std::ranges::find(shard.replicas, node, &Slot::node);
    if (found != shard.replicas.end()) {
      found->outgoing = false;
      return;
    }
    shard.replicas.push_back({.node = node, .since = shard.revision});
    ++catching_up_[node];
    ++plan_.moves_started;
  }

  // Tops the shard up, and replaces its slots on lost and draining nodes.
  void Repair(ShardRecord& shard, const Nodes& target) {
    if (!HasLeader(shard)) return;
    for (Nodes kept = Kept(shard); kept.size() < target.size(); kept = Kept(shard)) {
      const NodeId node = ByCrowding(Without(target, kept), kept).front();
      if (catching_up_[node] >= kMaxRepairsPerNode) {
        repairs_waiting_ = true;
        return;
      }
      AddSlot(shard, node);
      if (CountStaying(shard) > replicas_) Doomed(shard)->outgoing = true;
    }
  }

  // Moves one replica, and only of a shard that is otherwise at rest.
  void Rebalance(ShardRecord& shard, const Nodes& target) {
    if (balancing_ >= max_moves_ || !HasLeader(shard) || IsMoving(shard)) return;
    const Nodes kept = Kept(shard);
    const Nodes surplus = Without(kept, target);
    const bool all_sound =
        std::ranges::all_of(kept, [&](NodeId node) { return IsSound(shard, node); });
    if (surplus.empty() || !all_sound) return;
    if (kept.size() == target.size()) {
      AddSlot(shard, ByCrowding(Without(target, kept), Without(kept, surplus)).front());
    }
    MarkOutgoing(shard, ByCrowding(surplus, Kept(shard)).back());
    ++balancing_;
  }

  // A paused node stays preferred where it is, so that its restart changes nothing.
  Nodes LeaderCandidates(const ShardRecord& shard) const {
    Nodes candidates;
    for (const NodeId node : Kept(shard)) {
      if (survey_.StateOf(node) == NodeState::kReady) {
        candidates.push_back(node);
      } else if (node == shard.preferred) {
        return {node};
      }
    }
    return candidates;
  }

  void ChooseLeaders() {
    Assignment candidates;
    Nodes present;
    for (const ShardRecord& shard : shards_) {
      const Nodes& nodes = candidates.emplace_back(LeaderCandidates(shard));
      const bool still_fit = std::ranges::count(nodes, shard.preferred) > 0;
      present.push_back(still_fit ? shard.preferred : shard.leader.node);
    }
    const Nodes leaders = PlaceLeaders(candidates, present);
    for (size_t id = 0; id < shards_.size(); ++id) {
      shards_[id].preferred = leaders[id];
      const bool ready = survey_.StateOf(leaders[id]) == NodeState::kReady;
      if (ready && leaders[id] != shards_[id].leader.node) plan_.moves_due = true;
    }
  }

  const ShardMap& map_;
  const size_t replicas_;
  const uint32_t max_moves_;
  const NodeSurvey survey_;
  std::vector<ShardRecord> shards_;
  std::map<NodeId, uint32_t> catching_up_;
  uint32_t balancing_ = 0;
  bool repairs_waiting_ = false;
  Plan plan_;
};

}  // namespace

Plan PlanChanges(const ShardMap& map, const ControllerOptions& options, int64_t wall_time) {
  return Planner(map, options, wall_time).Run();
}

}  // namespace varve
