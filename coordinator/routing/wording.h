// The cluster's state in plain words, for errors and for `varve status`.

#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "common/cluster/map/shard_map.h"

namespace varve {

// "node 3f2a... at 10.0.0.1:7450", and a list of them joined by "and".
std::string NameNode(const ShardMap& map, NodeId node);
std::string NameNodes(const ShardMap& map, const std::vector<NodeId>& nodes);

// "shard 3", or "shards 3, 5 and 8". A long list is cut short.
std::string NameShards(const std::vector<ShardId>& shards);

// For a shard whose leader is not up: what it is waiting for.
std::string WhyNoLeader(const ShardMap& map, const ShardRecord& shard);
// The same as an UNAVAILABLE error.
absl::Status NoLeader(const ShardMap& map, ShardId shard);

// `waiting_for` is the controller's.
std::string NoCluster(bool map_was_read, const absl::Status& waiting_for);

}  // namespace varve
