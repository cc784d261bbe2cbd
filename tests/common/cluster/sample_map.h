// A small shard map in a cluster store, and waiting for a watcher to see it change.

#pragma once

#include "common/cluster/map/map_codec.h"
#include "common/cluster/map/map_watcher.h"
#include "tests/support/poll_until.h"

namespace varve::test {

// A reread interval that leaves everything to the watch.
inline constexpr Duration kNever = std::chrono::hours(1);

// Stores a cluster whose one shard has this epoch.
inline absl::StatusOr<Revision> PutMap(ClusterStore& store, uint32_t epoch,
                                       ClusterId id = ClusterId{7}) {
  return store.Commit({{},
                       {{std::string(kClusterKey), EncodeCluster({id, 1, 1})},
                        {ShardKey(ShardId{0}), EncodeShard(ShardId{0}, {.epoch = Epoch{epoch}})}}});
}

// 0 if the watcher has seen no cluster.
inline uint64_t EpochSeen(const MapWatcher& watcher) {
  const MapWatcher::Map map = watcher.Current();
  return map != nullptr && map->created() ? Raw(map->shards[0].epoch) : 0;
}

[[nodiscard]] inline bool SeesEpoch(const MapWatcher& watcher, uint64_t epoch) {
  return PollUntil([&] { return EpochSeen(watcher) == epoch; });
}

}  // namespace varve::test
