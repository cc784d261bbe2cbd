// The shard map's keys and values in the cluster store.

#pragma once

#include <string>
#include <string_view>

#include "common/base/bytes.h"
#include "common/cluster/map/shard_map.h"

namespace varve {

inline constexpr std::string_view kMapPrefix = "map/";
inline constexpr std::string_view kClusterKey = "map/cluster";
std::string NodeKey(NodeId node);
std::string PresenceKey(NodeId node);
std::string ShardKey(ShardId shard);

// Outside the map, this key marks a node that was forgotten while it was draining, so that it is
// still draining if it returns.
std::string DrainedKey(NodeId node);

// A value that holds a ClusterRecord has this version once that is above format level 1, and
// version 1 until then. So a release that knows of no levels refuses it exactly when it must.
inline constexpr uint8_t kLevelledVersion = 2;
uint8_t VersionFor(const ClusterRecord& cluster);
void WriteCluster(const ClusterRecord& cluster, ByteWriter& out);
ClusterRecord ReadCluster(uint8_t version, ByteReader& in);
// FAILED_PRECONDITION if the cluster is at a format level that came after this release.
absl::Status CheckLevelIsKnown(const ClusterRecord& cluster);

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
