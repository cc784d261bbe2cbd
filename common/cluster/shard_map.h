// Which nodes there are and which shards they hold, as kept in the cluster store.

#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "common/cluster/cluster_store.h"
#include "common/ids.h"

namespace varve {

inline constexpr uint32_t kDefaultShardCount = 16;
inline constexpr uint32_t kMaxShardCount = 4096;

struct NodeRecord {
  // Where coordinators reach it.
  std::string address;
};

// Changed only by compare-and-swap.
struct ShardRecord {
  Epoch epoch{};
  NodeId leader{};
  std::vector<NodeId> replicas;
  Revision revision{};
};

struct ShardMap {
  ClusterId cluster{};
  std::map<NodeId, NodeRecord> nodes;
  // By shard ID. Their number is set when the cluster is created.
  std::vector<ShardRecord> shards;
};

// UNAVAILABLE if the cluster has not been created.
absl::StatusOr<ShardMap> LoadShardMap(ClusterStore& store);

// Deals the shards out among the nodes, one replica each. Does nothing if the cluster exists.
absl::Status CreateCluster(ClusterStore& store, uint32_t shard_count,
                           std::span<const NodeId> nodes);

absl::Status RegisterNode(ClusterStore& store, NodeId id, const NodeRecord& node);

// Stores `record` if the stored one still has its revision, which is then updated.
absl::Status UpdateShard(ClusterStore& store, ShardId shard, ShardRecord& record);

// 16 hexadecimal digits.
std::string IdText(NodeId id);
std::string IdText(ClusterId id);

}  // namespace varve
