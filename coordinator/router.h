#pragma once

#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "common/batch_codec.h"
#include "common/cluster/shard_map.h"
#include "protos/node_api.h"

namespace varve {

// Sends work to the leaders of shards. While one is unavailable, it reads the shard map again and
// retries, for up to `patience`. Thread-safe. What it is given must outlive it.
class Router {
 public:
  Router(ClusterStore& cluster, NodeTransport& transport, const Clock& clock, Duration patience)
      : cluster_(cluster), transport_(transport), clock_(clock), patience_(patience) {}

  // The map as last read, or read now if it never was.
  absl::StatusOr<std::shared_ptr<const ShardMap>> Map();
  absl::StatusOr<std::shared_ptr<const ShardMap>> Refresh();

  // One request to each node, all at once. A failure tells its outcome (common/write_outcome.h).
  absl::Status Write(std::span<const EncodedWrite> writes, RequestId request);

  // The merged result of the shards that can hold the query's devices.
  absl::StatusOr<std::unique_ptr<ResultStream>> Query(const QuerySpec& spec);

  NodeApi& Connect(const ShardMap& map, NodeId node);

 private:
  absl::StatusOr<std::unique_ptr<ResultStream>> TryQuery(const ShardMap& map,
                                                         const QuerySpec& spec);
  // Pauses before another attempt; false if there is no time for one.
  bool Pause(Duration deadline, int attempt) const;

  ClusterStore& cluster_;
  NodeTransport& transport_;
  const Clock& clock_;
  const Duration patience_;
  std::mutex mutex_;
  std::shared_ptr<const ShardMap> map_;
};

}  // namespace varve
