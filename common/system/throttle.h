#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>

#include "common/base/clock.h"
#include "common/system/metrics.h"

namespace varve {

// Keeps bulk work to a rate, that of all its callers together. Thread-safe.
class Throttle {
 public:
  // `clock` must outlive it.
  Throttle(const Clock& clock, uint64_t bytes_per_second, Counter passed);

  // Waits until the bytes passed before these have had their time.
  void Pass(size_t bytes);
  // From now on nobody waits.
  void Open();

 private:
  const Clock& clock_;
  const double bytes_per_second_;
  const Counter passed_;
  std::mutex mutex_;
  std::condition_variable opened_;
  Duration free_at_{};
  bool open_ = false;
};

}  // namespace varve
