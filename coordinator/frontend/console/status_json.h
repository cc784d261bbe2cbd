#pragma once

#include <string>

#include "coordinator/service/coordinator.h"

namespace varve {

// The answer to GetStatus, and the counters from which two answers give the rate of ingest.
// `process` tells this coordinator's counters from those of another, and of an earlier start.
absl::StatusOr<std::string> StatusJson(Coordinator& coordinator, uint64_t process);

}  // namespace varve
