#include "common/system/throttle.h"

#include <algorithm>

namespace varve {

Throttle::Throttle(const Clock& clock, uint64_t bytes_per_second, Counter passed)
    : clock_(clock), bytes_per_second_(static_cast<double>(bytes_per_second)), passed_(passed) {}

void Throttle::Pass(size_t bytes) {
  const auto amount = static_cast<double>(bytes);
  passed_.Add(amount);
  std::unique_lock lock(mutex_);
  const Duration now = clock_.Elapsed();
  const Duration start = std::max(free_at_, now);
  free_at_ = start + std::chrono::duration_cast<Duration>(
                         std::chrono::duration<double>(amount / bytes_per_second_));
  opened_.wait_for(lock, start - now, [this] { return open_; });
}

void Throttle::Open() {
  const std::lock_guard lock(mutex_);
  open_ = true;
  opened_.notify_all();
}

}  // namespace varve
