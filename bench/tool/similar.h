// Search by shape through the index, against the exact scan.

#pragma once

#include <cstdint>
#include <string>

#include "bench/tool/timing.h"
#include "client/client.h"

namespace varve::bench {

// Looks for the ten nearest of `probes` random windows of each field that the table has opted in,
// both ways. Gives `recall`, the mean `index_seconds` and `exact_seconds`, and `windows`, which is
// the most that there can be in one field.
absl::StatusOr<Figures> CompareSearches(const client::Client& client, const std::string& table,
                                        uint32_t probes);

}  // namespace varve::bench
