#include "coordinator/controller/node_survey.h"

#include <algorithm>
#include <string_view>

namespace varve {
namespace {

int64_t NotZero(int64_t time) { return time == 0 ? -1 : time; }

}  // namespace

bool IsPresent(const ShardMap& map, NodeId node) {
  const auto found = map.present.find(node);
  if (found == map.present.end()) return false;
  return found->second.cluster == ClusterId{} || found->second.cluster == map.cluster.id;
}

std::map<NodeId, uint32_t> CountSlots(const ShardMap& map) {
  std::map<NodeId, uint32_t> counts;
  for (const ShardRecord& shard : map.shards) {
    for (const Slot& slot : shard.replicas) ++counts[slot.node];
  }
  return counts;
}

NodeSurvey::NodeSurvey(const ShardMap& map, Duration rebuild_after, int64_t wall_time)
    : map_(map),
      now_(NotZero(wall_time)),
      lost_if_down_by_(NotZero(wall_time - rebuild_after.count())),
      slots_(CountSlots(map)) {
  for (const auto& [id, node] : map.nodes) states_[id] = Classify(id, node);
  FindReplacements();
  for (const auto& [id, state] : states_) {
    const bool stranger = map.present.contains(id) && !IsPresent(map, id) && !slots_.contains(id);
    if (state == NodeState::kPaused && !stranger) unsettled_ = true;
  }
  // A running node whose record was forgotten is about to write it again.
  for (const auto& [id, count] : slots_) {
    if (IsPresent(map, id)) states_.emplace(id, NodeState::kPaused);
  }
}

NodeState NodeSurvey::StateOf(NodeId node) const {
  const auto found = states_.find(node);
  return found == states_.end() ? NodeState::kLost : found->second;
}

bool NodeSurvey::ShareZone(NodeId a, NodeId b) const {
  const auto first = map_.nodes.find(a);
  const auto second = map_.nodes.find(b);
  return first != map_.nodes.end() && second != map_.nodes.end() && !first->second.zone.empty() &&
         first->second.zone == second->second.zone;
}

std::vector<PlacementNode> NodeSurvey::Homes() const {
  std::vector<PlacementNode> homes;
  for (const auto& [id, state] : states_) {
    if (!Keeps(id)) continue;
    const auto record = map_.nodes.find(id);
    homes.push_back(
        {id, record == map_.nodes.end() ? "" : record->second.zone, state == NodeState::kPaused});
  }
  return homes;
}

void NodeSurvey::PlanRecords(Plan& plan) const {
  for (const auto& [id, node] : map_.nodes) {
    if (StateOf(id) == NodeState::kLost && !slots_.contains(id) && !map_.present.contains(id)) {
      plan.forget[id] = node.revision;
    } else if (const int64_t since = DownSince(id, node); since != node.down_since) {
      plan.nodes.emplace(id, node).first->second.down_since = since;
    }
  }
}

bool NodeSurvey::IsDown(NodeId node) const {
  return !IsPresent(map_, node) || map_.present.at(node).leaving;
}

// A node without slots is new, even if it has restarted since, unless there are too few slots to go
// round. Then it may be a spare that has only changed its address.
bool NodeSurvey::IsNew(NodeId node) const {
  if (StateOf(node) != NodeState::kReady || slots_.contains(node)) return false;
  if (map_.nodes.size() <= size_t{map_.cluster.shards} * map_.cluster.replicas) return true;
  const Presence& presence = map_.present.at(node);
  return presence.start == Start{1} || presence.cluster == ClusterId{};
}

NodeState NodeSurvey::Classify(NodeId id, const NodeRecord& node) const {
  if (!IsDown(id)) return node.draining ? NodeState::kDraining : NodeState::kReady;
  const bool overdue = node.down_since != 0 && node.down_since <= lost_if_down_by_;
  return overdue || node.draining ? NodeState::kLost : NodeState::kPaused;
}

// The evidence of a wiped disk is gone once the new node has a slot. So the new node gets none
// until the old one's record says that it is lost, which also covers the old lease's last seconds.
void NodeSurvey::FindReplacements() {
  std::map<std::string_view, NodeId> newcomers;
  for (const auto& [id, node] : map_.nodes) {
    if (IsNew(id) && !node.address.empty()) newcomers[node.address] = id;
  }
  for (const auto& [id, node] : map_.nodes) {
    const auto newcomer = newcomers.find(node.address);
    if (newcomer == newcomers.end() || StateOf(id) == NodeState::kLost) continue;
    if (!map_.present.contains(id)) replaced_.push_back(id);
    if (!slots_.contains(id)) continue;
    states_[newcomer->second] = NodeState::kPaused;
    replacement_due_ = true;
  }
}

int64_t NodeSurvey::DownSince(NodeId id, const NodeRecord& node) const {
  if (!IsDown(id)) return 0;
  if (std::ranges::find(replaced_, id) != replaced_.end()) return lost_if_down_by_;
  // A time in the future comes from a clock that has since been put back.
  return node.down_since == 0 ? now_ : std::min(node.down_since, now_);
}

}  // namespace varve
