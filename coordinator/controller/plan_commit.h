// Writes the controller's decisions to the cluster store, and logs each one that is made.

#pragma once

#include "common/system/metrics.h"
#include "coordinator/controller/creation.h"
#include "coordinator/controller/plan.h"

namespace varve {

// Both make every transaction conditional on `guard` too, and stop at the first that fails.

// `listing` is what the store holds under kMapPrefix, such as the shards of an earlier attempt.
absl::Status CommitCluster(ClusterStore& store, const Transaction::Condition& guard,
                           const Listing& listing, const NewCluster& created);

// `plan` was made from `map`.
absl::Status CommitPlan(ClusterStore& store, const Transaction::Condition& guard,
                        const ShardMap& map, const Plan& plan, Counter moves_started);

}  // namespace varve
