#pragma once

#include <string_view>

#include "common/cluster/map/shard_map.h"

namespace varve {

// Sets NodeRecord::draining of the node that has `name` as its address, its ID or the start of its
// ID, and returns the node. FAILED_PRECONDITION if too few nodes would be left for the replicas.
absl::StatusOr<NodeId> SetDraining(ClusterStore& store, std::string_view name, bool draining);

}  // namespace varve
