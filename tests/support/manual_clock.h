#pragma once

#include <atomic>

#include "common/base/clock.h"

namespace varve::test {

// Moves only when it is told to.
class ManualClock final : public Clock {
 public:
  int64_t WallTime() const override { return 1'700'000'000'000'000'000 + elapsed_; }
  Duration Elapsed() const override { return Duration(elapsed_); }

  void Advance(Duration step) { elapsed_ += step.count(); }

 private:
  std::atomic<int64_t> elapsed_ = 0;
};

}  // namespace varve::test
