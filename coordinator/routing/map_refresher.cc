#include "coordinator/routing/map_refresher.h"

namespace varve {

MapRefresher::MapRefresher(MapWatcher& map)
    : map_(map), thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void MapRefresher::Request() {
  const std::lock_guard lock(mutex_);
  requested_ = true;
  changed_.notify_one();
}

void MapRefresher::Run(const std::stop_token& stop) {
  constexpr Duration kInterval = std::chrono::milliseconds(500);
  std::unique_lock lock(mutex_);
  while (changed_.wait(lock, stop, [&] { return requested_; }) && !stop.stop_requested()) {
    requested_ = false;
    lock.unlock();
    // A watcher that cannot reach the store is already trying again.
    if (!absl::IsUnavailable(map_.health())) map_.Refresh().IgnoreError();
    lock.lock();
    changed_.wait_for(lock, stop, kInterval, [] { return false; });
  }
}

}  // namespace varve
