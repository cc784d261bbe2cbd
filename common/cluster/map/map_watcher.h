#pragma once

#include <functional>
#include <memory>

#include "common/cluster/map/shard_map.h"

namespace varve {

// Keeps a copy of the shard map, on a thread of its own: it reads at a revision, watches from the
// next, and reads again when the watch breaks and on a timer. While the cluster store is down the
// last map stays. So it does if the store has lost its data: once a cluster has been seen, a map
// that lacks it, or that has an older record of any shard, is not taken. Thread-safe.
class MapWatcher {
 public:
  using Map = std::shared_ptr<const ShardMap>;
  // Given each map in turn, one call at a time, perhaps before the constructor has returned. It
  // must not call Refresh().
  using Listener = std::function<void(const Map&)>;

  // `store` must outlive the watcher.
  explicit MapWatcher(ClusterStore& store, Listener listener = {},
                      Duration reread_interval = std::chrono::seconds(5));
  ~MapWatcher();

  // Null until the store has been read.
  Map Current() const;
  // Reads the store now. Concurrent calls share a read that began after each of them.
  absl::StatusOr<Map> Refresh();
  // Waits for a map other than `known`, or for `timeout`, and returns the current one.
  Map AwaitChange(const Map& known, Duration timeout);

  // Why the last read failed or was not taken; OK if it was. FAILED_PRECONDITION if the store no
  // longer holds the cluster as it was seen.
  absl::Status health() const;

 private:
  class Impl;
  const std::unique_ptr<Impl> impl_;
};

}  // namespace varve
