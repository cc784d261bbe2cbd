#pragma once

#include "coordinator/routing/router.h"

namespace varve {

// Flushes every node that is up. Fails if one of them does, or if some shard is on none of them.
absl::Status FlushCluster(Router& router, bool seal);

}  // namespace varve
