#pragma once

#include <map>
#include <mutex>

#include "common/cluster/map/map_watcher.h"
#include "node/host/work_queue.h"

namespace varve {

// Makes replicas' compare-and-swaps in the background. They learn the outcome from the map.
// Thread-safe. What it is given must outlive it.
class Proposer {
 public:
  Proposer(ClusterStore& cluster, MapWatcher& watcher) : cluster_(cluster), watcher_(watcher) {}

  // Replaces a proposal for the same shard that has not been sent yet.
  void Propose(ShardId shard, const ShardRecord& record);

 private:
  void SendAll();

  ClusterStore& cluster_;
  MapWatcher& watcher_;
  std::mutex mutex_;
  std::map<ShardId, ShardRecord> unsent_;
  WorkQueue worker_{1};
};

}  // namespace varve
