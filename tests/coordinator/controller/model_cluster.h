#pragma once

#include <set>
#include <string>

#include "coordinator/controller/plan.h"

namespace varve::test {

// A shard map whose replicas elect leaders and catch up as real ones do, but hold no data. Nodes
// are numbered from 1. Every plan is checked against the controller's invariants as it is applied.
class ModelCluster {
 public:
  // Creates the cluster on one node for each letter, which names its zone. A space is no zone.
  explicit ModelCluster(std::string_view zones, ControllerOptions options = {});

  // Starts a node with an empty directory.
  NodeId Add(char zone = ' ', const std::string& address = "");
  void Kill(NodeId node) { map.present.erase(node); }
  // Kills it first if need be.
  void Restart(NodeId node);
  void Drain(NodeId node) { map.nodes.at(node).draining = true; }
  void Advance(Duration time) { now_ += time.count(); }

  Plan Peek() const { return PlanChanges(map, options_, now_); }
  // Applies one plan, less its changes to the shards in `refused`.
  Plan Control(const std::set<ShardId>& refused = {});
  // Lets one shard's replicas elect, catch up and hand over. Returns whether anything changed.
  bool Replicate(ShardId id);
  // Runs both until neither has anything to do. Returns how many moves were started.
  uint32_t Settle();

  uint32_t SlotsOn(NodeId node) const;
  // Expects every shard to be in sync on just enough nodes, all of them up and not draining.
  void ExpectHealthy() const;
  // Also expects those nodes' replica and leader counts to be within one of each other.
  void ExpectBalanced() const;

  ShardMap map;

 private:
  void CheckChange(const ShardRecord& before, const ShardRecord& after) const;
  bool IsSound(const ShardRecord& shard, NodeId node) const;
  Revision NextRevision() { return map.revision = Next(map.revision); }

  const ControllerOptions options_;
  int64_t now_ = 1'700'000'000'000'000'000;
  NodeId last_node_{};
};

}  // namespace varve::test
