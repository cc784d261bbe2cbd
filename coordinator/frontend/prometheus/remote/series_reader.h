#pragma once

#include <cstdint>

#include "coordinator/frontend/prometheus/protocol/selector.h"
#include "coordinator/frontend/prometheus/remote/read_memory.h"
#include "coordinator/frontend/prometheus/remote/read_response.h"
#include "coordinator/routing/router.h"

namespace varve::prom {

// Gives `response` the series of `spec` whose devices `selector` matches, in Prometheus's order,
// and returns how many samples that was. `spec` is for raw rows or last values, with tags.
//
// Shards deliver device after device, and Prometheus needs metric after metric. So a result is
// sorted in memory if it is small. Of a larger one the first pass only counts each series' samples,
// and further passes fetch runs of consecutive series that do fit.
absl::StatusOr<uint64_t> ReadSeries(Router& router, Scan spec, const Selector& selector,
                                    ReadMemory& memory, const Cancellation& cancellation,
                                    ReadResponse& response);

}  // namespace varve::prom
