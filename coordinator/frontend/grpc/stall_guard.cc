#include "coordinator/frontend/grpc/stall_guard.h"

#include <utility>

namespace varve {

StallGuard::StallGuard(Duration limit)
    : limit_(limit), thread_([this](const std::stop_token& stop) { Patrol(stop); }) {}

bool StallGuard::Run(const std::function<bool()>& call, const std::function<void()>& cancel) {
  std::unique_lock lock(mutex_);
  const auto entry = calls_.insert(calls_.end(), {SystemClock().Elapsed() + limit_, &cancel});
  lock.unlock();
  const bool result = call();
  lock.lock();
  calls_.erase(entry);
  return result;
}

void StallGuard::Patrol(const std::stop_token& stop) {
  std::condition_variable_any pause;
  std::unique_lock lock(mutex_);
  while (!stop.stop_requested()) {
    pause.wait_for(lock, stop, limit_ / 8, [] { return false; });
    const Duration now = SystemClock().Elapsed();
    for (Call& call : calls_) {
      if (call.cancel != nullptr && call.deadline <= now) (*std::exchange(call.cancel, nullptr))();
    }
  }
}

}  // namespace varve
