// The shard map's keys and values in the cluster store.

#pragma once

#include <string>
#include <string_view>

#include "common/cluster/shard_map.h"

namespace varve {

inline constexpr std::string_view kMapPrefix = "map/";
inline constexpr std::string_view kClusterKey = "map/cluster";
std::string NodeKey(NodeId node);
std::string PresenceKey(NodeId node);
std::string ShardKey(ShardId shard);

// Revisions are the store's own, and are not encoded.
std::string EncodeCluster(const ClusterRecord& cluster);
std::string EncodeNode(NodeId id, const NodeRecord& node);
std::string EncodePresence(NodeId id, const Presence& presence);
std::string EncodeShard(ShardId id, const ShardRecord& shard);

// `listing` has all the keys under kMapPrefix, in order. Shards' records are passed over until the
// cluster's own exists, so that is written last.
absl::StatusOr<ShardMap> DecodeShardMap(const Listing& listing);

absl::StatusOr<ShardMap> LoadShardMap(ClusterStore& store);

// Stores `record` if the stored one still has its revision.
Transaction ShardUpdate(ShardId id, const ShardRecord& record);
Transaction NodeUpdate(NodeId id, const NodeRecord& record);

}  // namespace varve
