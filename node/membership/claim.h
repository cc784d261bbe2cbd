#pragma once

#include "node/membership/identity.h"
#include "storage/store/store.h"

namespace varve {

// Prepares for a cluster store that does not know this directory's cluster: gives it the fields
// and the settings of the tables known here, and returns what the controller needs to rebuild the
// shard map.
absl::StatusOr<Claim> PrepareClaim(Store& store, const Identity& identity, ClusterStore& cluster);

}  // namespace varve
