#pragma once

#include "coordinator/routing/router.h"

namespace varve {

// Has every node that is up check its files, all at once.
absl::StatusOr<ScrubReport> ScrubCluster(Router& router, const Cancellation& cancellation);

}  // namespace varve
