// The first shard map of a cluster, or a new one for a cluster whose map was lost.

#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "coordinator/controller/plan.h"

namespace varve {

// Store `shards` first and `cluster` last: the cluster exists once its own record does.
struct NewCluster {
  ClusterRecord cluster;
  // By shard ID.
  std::vector<ShardRecord> shards;
};

// `map` must not be created(). If any node makes a Claim, the result is the claimed cluster,
// rebuilt from the claims; otherwise it is an empty one named `fresh_id`. UNAVAILABLE says in plain
// words what it is waiting for.
absl::StatusOr<NewCluster> PlanCluster(const ShardMap& map, const ControllerOptions& options,
                                       ClusterId fresh_id, Duration claims_unchanged_for);

}  // namespace varve
