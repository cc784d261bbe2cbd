#pragma once

#include <cstdint>

#include "absl/status/statusor.h"
#include "bench/tool/fleet.h"
#include "bench/tool/timing.h"
#include "client/client.h"

namespace varve::bench {

// Shares the hosts among Writers with default options, each on its own thread. Devices get the IDs
// and tags that line protocol would give them. Returns `points` and `seconds`.
absl::StatusOr<Figures> LoadThroughSdk(const client::Client& client, const FleetOptions& options,
                                       uint32_t writers);

}  // namespace varve::bench
