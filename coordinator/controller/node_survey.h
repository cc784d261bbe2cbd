#pragma once

#include <map>
#include <vector>

#include "coordinator/controller/placement.h"
#include "coordinator/controller/plan.h"

namespace varve {

// From the best home for a replica to the worst.
enum class NodeState : uint8_t {
  // Takes new replicas.
  kReady,
  // Keeps its replicas and gets no new ones: down, but not for long.
  kPaused,
  // Up, but its replicas are to go.
  kDraining,
  // Down, and its replicas are to go.
  kLost,
};

// Whether the node runs, as part of this cluster, in whichever run of its process.
bool IsPresent(const ShardMap& map, NodeId node);

// How many slots each node has, for those that have any.
std::map<NodeId, uint32_t> CountSlots(const ShardMap& map);

// What the controller makes of each node. `map` must outlive the survey.
//
// A node that is leaving counts as down, so one whose log has failed for good is replaced in time.
class NodeSurvey {
 public:
  NodeSurvey(const ShardMap& map, Duration rebuild_after, int64_t wall_time);

  NodeState StateOf(NodeId node) const;
  // Whether replicas on it may stay there.
  bool Keeps(NodeId node) const { return StateOf(node) <= NodeState::kPaused; }
  // Whether both are in the same named zone.
  bool ShareZone(NodeId a, NodeId b) const;

  // The nodes that may keep replicas.
  std::vector<PlacementNode> Homes() const;
  // Some node may soon be back or be lost, so it is too early to move anything for balance.
  bool unsettled() const { return unsettled_; }
  // A new node has the address of one that holds replicas and is not yet lost.
  bool replacement_due() const { return replacement_due_; }

  // Adds the changes to the nodes' records.
  void PlanRecords(Plan& plan) const;

 private:
  bool IsDown(NodeId node) const;
  bool IsNew(NodeId node) const;
  NodeState Classify(NodeId id, const NodeRecord& node) const;
  void FindReplacements();
  int64_t DownSince(NodeId id, const NodeRecord& node) const;

  const ShardMap& map_;
  // Neither is 0, which as `down_since` would mean "not down".
  const int64_t now_;
  const int64_t lost_if_down_by_;
  const std::map<NodeId, uint32_t> slots_;
  std::map<NodeId, NodeState> states_;
  std::vector<NodeId> replaced_;
  bool unsettled_ = false;
  bool replacement_due_ = false;
};

}  // namespace varve
