#pragma once

#include <map>
#include <optional>

#include "common/cluster/map/releases.h"
#include "coordinator/routing/router.h"

namespace varve {

// What the shard map and the nodes say at one moment. Operators' requests are judged on it.
struct ClusterView {
  // The last that was read, or empty if none was.
  ShardMap map;
  // Why `map` is not fresh (MapWatcher::health()); OK if it is.
  absl::Status store;
  // Why the cluster has not been created (Controller::waiting_for()).
  absl::Status waiting_for;
  int64_t wall_time = 0;
  // From the nodes that hold a lease.
  std::map<NodeId, absl::StatusOr<NodeReport>> reports;
  // Why etcd, which could be read, did not take a write; OK if it did.
  absl::Status writable;
  // Nothing if they could not be read.
  std::optional<Releases> releases;

  bool Answers(NodeId node) const;
  // Null if the node did not answer or has no such replica.
  const ReplicaStatus* ReplicaOf(ShardId shard, NodeId node) const;
  // Whether the shard's leader is up and says that it has established its epoch.
  bool IsLed(ShardId shard) const;
  // Whether only a node's return or accepting loss can give the shard a leader: its in-sync
  // replicas are down, or those that are up cannot vouch for their logs.
  bool IsStuck(ShardId shard) const;
};

std::map<NodeId, absl::StatusOr<NodeReport>> AskNodes(Router& router, const ShardMap& map);

}  // namespace varve
