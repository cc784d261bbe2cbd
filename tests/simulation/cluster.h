#pragma once

#include <deque>
#include <string>

#include "tests/simulation/process.h"

namespace varve::simulation {

// Machines and controllers. They create the cluster once the scheduler runs.
class Cluster {
 public:
  // `scheduler` must outlive the cluster, and not run after it.
  Cluster(Scheduler& scheduler, const Settings& settings);

  World& world() { return world_; }
  const ShardMap& map() const { return world_.store.map(); }
  std::deque<Machine>& machines() { return machines_; }
  std::deque<MapView>& controllers() { return controllers_; }

  Machine& AddMachine();
  void Drain(NodeId node);

  // What keeps the cluster from being at rest; empty if nothing does. At rest each shard has all
  // its replicas in sync, with the same log, all committed, and its preferred leader.
  std::string Unsettled();

 private:
  void Control(const MapView& view);
  std::string Unsettled(ShardId shard);

  World world_;
  std::deque<Machine> machines_;
  std::deque<MapView> controllers_;
};

}  // namespace varve::simulation
