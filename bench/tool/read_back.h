#pragma once

#include "absl/status/statusor.h"
#include "bench/tool/fleet.h"
#include "bench/tool/timing.h"
#include "client/client.h"

namespace varve::bench {

// Compares every point of the table with the fleet's. Fails if one is missing or should not be
// there. Returns how many were `compared`, and how many of those are `altered` in any bit.
absl::StatusOr<Figures> ReadBack(const client::Client& client, const FleetOptions& fleet);

}  // namespace varve::bench
