#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "common/cluster/map/map_watcher.h"

namespace varve {

// Has the shard map read again on a thread of its own, at most twice a second, so that no request
// waits for a cluster store that is down. Thread-safe. `map` must outlive it.
class MapRefresher {
 public:
  explicit MapRefresher(MapWatcher& map);

  // Returns at once.
  void Request();

 private:
  void Run(const std::stop_token& stop);

  MapWatcher& map_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  bool requested_ = false;
  std::jthread thread_;
};

}  // namespace varve
