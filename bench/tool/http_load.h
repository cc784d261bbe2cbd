#pragma once

#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "bench/tool/fleet.h"
#include "bench/tool/timing.h"

namespace varve::bench {

struct HttpLoadOptions {
  std::string address = "127.0.0.1:7451";
  std::string target = "/write?db=root";
  uint32_t connections = 4;
  uint32_t lines_per_request = 10'000;
  // For each of these, 0 is no limit.
  double lines_per_second = 0;
  double seconds = 0;
};

// Posts the fleet's lines in order, each request on the first connection that is free. One that the
// store is too busy for is sent again. Returns `points`, `seconds`, `retries`, and the summary of
// the requests' durations.
absl::StatusOr<Figures> LoadOverHttp(const FleetOptions& fleet, const HttpLoadOptions& options);

}  // namespace varve::bench
