// Raising a cluster's format level (common/cluster/map/format_level.h), once every process knows
// the new one.

#pragma once

#include <string>
#include <vector>

#include "common/cluster/map/releases.h"

namespace varve {

// What this release does only in a cluster that is above `level`, in plain words.
std::vector<std::string> AwaitingUpgrade(FormatLevel level);

// The processes that do not know this release's newest level, each with its version, in plain
// words.
std::vector<std::string> NotYetUpgraded(const ShardMap& map, const Releases& releases);

// Raises the cluster to this release's newest level, and returns the level that it had.
// FAILED_PRECONDITION names the processes that are in the way.
absl::StatusOr<FormatLevel> FinishUpgrade(ClusterStore& store);

}  // namespace varve
