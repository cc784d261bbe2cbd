#pragma once

#include <cstdint>
#include <string>

#include "tests/simulation/scheduler.h"

namespace varve::simulation {

struct RunResult {
  // Empty if every guarantee held.
  std::string failure;
  uint64_t trace_hash = 0;
  Tally tally;
};

// Makes a cluster of a random shape, and puts it through random load and faults. Then the faults
// stop, and it must come to rest and serve.
RunResult RunRandomly(uint64_t seed, bool print_trace);

}  // namespace varve::simulation
