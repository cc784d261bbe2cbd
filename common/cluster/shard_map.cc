#include "common/cluster/shard_map.h"

#include "common/record.h"

namespace varve {
namespace {

constexpr uint8_t kVersion = 1;
constexpr std::string_view kMapPrefix = "map/";
constexpr std::string_view kClusterKey = "map/cluster";
constexpr std::string_view kNodePrefix = "map/nodes/";
constexpr std::string_view kShardPrefix = "map/shards/";

absl::Status Put(ClusterStore& store, std::string_view key, std::string_view value) {
  VARVE_ASSIGN_OR_RETURN(const auto stored, store.Get(key));
  if (stored && stored->value == value) return absl::OkStatus();
  return store.CompareAndPut(key, stored ? stored->revision : Revision{}, value).status();
}

std::string ShardKey(ShardId shard) { return fmt::format("{}{:04}", kShardPrefix, Raw(shard)); }

std::string EncodeShard(ShardId shard, const ShardRecord& record) {
  return EncodeRecord(kVersion, [&](ByteWriter& out) {
    out.Varint(Raw(shard));
    out.Varint(Raw(record.epoch));
    out.Little(record.leader);
    out.Varint(record.replicas.size());
    for (const NodeId replica : record.replicas) out.Little(replica);
  });
}

void ReadEntry(const StoredValue& stored, ByteReader& in, ShardMap& map) {
  if (stored.key == kClusterKey) {
    map.cluster = in.Little<ClusterId>();
    map.shards.resize(std::min<uint64_t>(in.Varint(), kMaxShardCount));
  } else if (stored.key.starts_with(kNodePrefix)) {
    NodeRecord& node = map.nodes[in.Little<NodeId>()];
    node.address = in.Sized();
  } else {
    const uint64_t shard = in.Varint();
    ShardRecord record{Epoch{in.Varint()}, in.Little<NodeId>(), {}, stored.revision};
    for (size_t i = in.Count(); i > 0; --i) record.replicas.push_back(in.Little<NodeId>());
    if (shard < map.shards.size()) map.shards[shard] = std::move(record);
  }
}

}  // namespace

absl::StatusOr<ShardMap> LoadShardMap(ClusterStore& store) {
  VARVE_ASSIGN_OR_RETURN(const auto entries, store.List(kMapPrefix));
  ShardMap map;
  for (const StoredValue& stored : entries) {
    VARVE_RETURN_IF_ERROR(DecodeRecord("the cluster store's " + stored.key, kVersion, stored.value,
                                       [&](ByteReader& in) { ReadEntry(stored, in, map); }));
  }
  if (map.shards.empty()) return absl::UnavailableError("the cluster has not been created yet");
  return map;
}

absl::Status CreateCluster(ClusterStore& store, uint32_t shard_count,
                           std::span<const NodeId> nodes) {
  VARVE_ASSIGN_OR_RETURN(const auto existing, store.Get(kClusterKey));
  if (existing) return absl::OkStatus();
  // The cluster's own record comes last, so an attempt that was cut short is simply made again.
  for (uint32_t shard = 0; shard < shard_count; ++shard) {
    const NodeId node = nodes[shard % nodes.size()];
    VARVE_RETURN_IF_ERROR(Put(store, ShardKey(ShardId{shard}),
                              EncodeShard(ShardId{shard}, {.leader = node, .replicas = {node}})));
  }
  return Put(store, kClusterKey, EncodeRecord(kVersion, [&](ByteWriter& out) {
               out.Little(RandomId());
               out.Varint(shard_count);
             }));
}

absl::Status RegisterNode(ClusterStore& store, NodeId id, const NodeRecord& node) {
  return Put(store, std::string(kNodePrefix) + IdText(id),
             EncodeRecord(kVersion, [&](ByteWriter& out) {
               out.Little(id);
               out.Sized(node.address);
             }));
}

absl::Status UpdateShard(ClusterStore& store, ShardId shard, ShardRecord& record) {
  VARVE_ASSIGN_OR_RETURN(record.revision, store.CompareAndPut(ShardKey(shard), record.revision,
                                                              EncodeShard(shard, record)));
  return absl::OkStatus();
}

std::string IdText(NodeId id) { return fmt::format("{:016x}", Raw(id)); }
std::string IdText(ClusterId id) { return fmt::format("{:016x}", Raw(id)); }

}  // namespace varve
