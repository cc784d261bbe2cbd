// Stopwatches, repeated runs and runs side by side.

#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace varve::bench {

// What a command measured, by name.
using Figures = std::map<std::string, double>;

class Stopwatch {
 public:
  double Seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }

 private:
  const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

struct Repetition {
  // Runs are not timed until this has passed, and the first never is.
  double warm_up_seconds = 0.5;
  // Timed runs go on until both of these are reached.
  double seconds = 1;
  uint32_t runs = 3;
};

// The count, median and 99th percentile of the durations, as `runs`, `p50_seconds` and
// `p99_seconds`. There must be at least one.
Figures Summarize(std::vector<double> seconds);

// Summarizes the timed calls of `run`. `between` follows each call, and is not timed.
absl::StatusOr<Figures> TimeRepeatedly(const Repetition& repetition,
                                       const std::function<absl::Status()>& run,
                                       const std::function<absl::Status()>& between);

// Calls `work` with each number below `threads`, all at once. Returns the first failure.
absl::Status RunOnThreads(uint32_t threads, const std::function<absl::Status(uint32_t)>& work);

}  // namespace varve::bench
