#include "common/cluster/map/map_codec.h"

#include "common/base/record.h"

namespace varve {
namespace {

// Of the values that hold no ClusterRecord.
constexpr uint8_t kMapVersion = 1;
constexpr std::string_view kNodePrefix = "map/nodes/";
constexpr std::string_view kPresencePrefix = "map/present/";
constexpr std::string_view kShardPrefix = "map/shards/";

void Write(const Member& member, ByteWriter& out) {
  out.Little(member.node);
  out.Varint(Raw(member.start));
}

Member ReadMember(ByteReader& in) { return {in.Little<NodeId>(), Start{in.Varint()}}; }

void Write(const Claim& claim, ByteWriter& out) {
  WriteCluster(claim.cluster, out);
  out.Varint(claim.nodes.size());
  for (const NodeId node : claim.nodes) out.Little(node);
  out.Varint(claim.logs.size());
  for (const auto& [shard, last] : claim.logs) {
    out.Little(shard);
    out.Varint(Raw(last.epoch));
    out.Varint(Raw(last.sequence));
  }
  out.Varint(claim.suspect.size());
  for (const ShardId shard : claim.suspect) out.Little(shard);
}

Claim ReadClaim(uint8_t version, ByteReader& in) {
  Claim claim{ReadCluster(version, in)};
  for (size_t i = in.Count(); i > 0; --i) claim.nodes.push_back(in.Little<NodeId>());
  for (size_t i = in.Count(); i > 0; --i) {
    LogPosition& last = claim.logs[in.Little<ShardId>()];
    last = {Epoch{in.Varint()}, Sequence{in.Varint()}};
  }
  for (size_t i = in.Count(); i > 0; --i) claim.suspect.push_back(in.Little<ShardId>());
  return claim;
}

void ReadNode(Revision revision, ByteReader& in, ShardMap& map) {
  NodeRecord& node = map.nodes[in.Little<NodeId>()];
  node = {std::string(in.Sized()), std::string(in.Sized()), Start{in.Varint()},
          in.Byte() != 0,          in.Little<int64_t>(),    revision};
}

void ReadPresence(uint8_t version, ByteReader& in, ShardMap& map) {
  Presence& presence = map.present[in.Little<NodeId>()];
  presence = {Start{in.Varint()}, in.Little<ClusterId>(), in.Byte() != 0};
  if (in.Byte() != 0) presence.claim = ReadClaim(version, in);
}

void ReadShard(Revision revision, ByteReader& in, ShardMap& map) {
  const uint32_t id = Raw(in.Little<ShardId>());
  ShardRecord shard{.epoch = Epoch{in.Varint()}, .leader = ReadMember(in), .revision = revision};
  for (size_t i = in.Count(); i > 0; --i) {
    shard.replicas.push_back({in.Little<NodeId>(), in.Little<Revision>(), in.Byte() != 0});
  }
  for (size_t i = in.Count(); i > 0; --i) shard.in_sync.push_back(ReadMember(in));
  shard.preferred = in.Little<NodeId>();
  if (id < map.shards.size()) map.shards[id] = std::move(shard);
}

void ReadEntry(const StoredValue& stored, ByteReader& in, ShardMap& map) {
  const uint8_t version = ByteReader(stored.value).Byte();
  if (stored.key.starts_with(kNodePrefix)) return ReadNode(stored.revision, in, map);
  if (stored.key.starts_with(kPresencePrefix)) return ReadPresence(version, in, map);
  if (stored.key.starts_with(kShardPrefix)) return ReadShard(stored.revision, in, map);
  if (stored.key != kClusterKey) return in.Fail();
  map.cluster = ReadCluster(version, in);
  map.shards.resize(map.cluster.shards);
}

}  // namespace

std::string NodeKey(NodeId node) { return std::string(kNodePrefix) + IdText(node); }
std::string PresenceKey(NodeId node) { return std::string(kPresencePrefix) + IdText(node); }
std::string DrainedKey(NodeId node) { return "drained/" + IdText(node); }
std::string ShardKey(ShardId shard) { return fmt::format("{}{:04}", kShardPrefix, Raw(shard)); }

uint8_t VersionFor(const ClusterRecord& cluster) {
  return cluster.level > FormatLevel::k1 ? kLevelledVersion : 1;
}

void WriteCluster(const ClusterRecord& cluster, ByteWriter& out) {
  out.Little(cluster.id);
  out.Little(cluster.shards);
  out.Little(cluster.replicas);
  if (VersionFor(cluster) >= kLevelledVersion) out.Little(cluster.level);
}

ClusterRecord ReadCluster(uint8_t version, ByteReader& in) {
  const ClusterRecord cluster{
      in.Little<ClusterId>(), in.Little<uint32_t>(), in.Little<uint32_t>(),
      version >= kLevelledVersion ? in.Little<FormatLevel>() : FormatLevel::k1};
  if (cluster.shards > kMaxShardCount || cluster.level < FormatLevel::k1) in.Fail();
  return in.ok() ? cluster : ClusterRecord{};
}

absl::Status CheckLevelIsKnown(const ClusterRecord& cluster) {
  if (cluster.level <= kNewestFormatLevel) return absl::OkStatus();
  return absl::FailedPreconditionError(fmt::format(
      "cluster {} is at format level {}, but this release knows only up to level {}; upgrade Varve",
      IdText(cluster.id), Raw(cluster.level), Raw(kNewestFormatLevel)));
}

std::string EncodeCluster(const ClusterRecord& cluster) {
  return EncodeRecord(VersionFor(cluster), [&](ByteWriter& out) { WriteCluster(cluster, out); });
}

std::string EncodeNode(NodeId id, const NodeRecord& node) {
  return EncodeRecord(kMapVersion, [&](ByteWriter& out) {
    out.Little(id);
    out.Sized(node.address);
    out.Sized(node.zone);
    out.Varint(Raw(node.start));
    out.Little(node.draining);
    out.Little(node.down_since);
  });
}

std::string EncodePresence(NodeId id, const Presence& presence) {
  const uint8_t version = presence.claim ? VersionFor(presence.claim->cluster) : kMapVersion;
  return EncodeRecord(version, [&](ByteWriter& out) {
    out.Little(id);
    out.Varint(Raw(presence.start));
    out.Little(presence.cluster);
    out.Little(presence.leaving);
    out.Little(presence.claim.has_value());
    if (presence.claim) Write(*presence.claim, out);
  });
}

std::string EncodeShard(ShardId id, const ShardRecord& shard) {
  return EncodeRecord(kMapVersion, [&](ByteWriter& out) {
    out.Little(id);
    out.Varint(Raw(shard.epoch));
    Write(shard.leader, out);
    out.Varint(shard.replicas.size());
    for (const Slot& slot : shard.replicas) {
      out.Little(slot.node);
      out.Little(slot.since);
      out.Little(slot.outgoing);
    }
    out.Varint(shard.in_sync.size());
    for (const Member& member : shard.in_sync) Write(member, out);
    out.Little(shard.preferred);
  });
}

absl::StatusOr<ShardMap> DecodeShardMap(const Listing& listing) {
  ShardMap map{.revision = listing.revision};
  for (const StoredValue& stored : listing.values) {
    const bool holds_cluster = stored.key == kClusterKey || stored.key.starts_with(kPresencePrefix);
    VARVE_RETURN_IF_ERROR(DecodeRecord("the cluster store's " + Quoted(stored.key),
                                       holds_cluster ? kLevelledVersion : kMapVersion, stored.value,
                                       [&](ByteReader& in) { ReadEntry(stored, in, map); }));
    VARVE_RETURN_IF_ERROR(CheckLevelIsKnown(map.cluster));
  }
  return map;
}

absl::StatusOr<ShardMap> LoadShardMap(ClusterStore& store) {
  VARVE_ASSIGN_OR_RETURN(const Listing listing, store.List(kMapPrefix));
  return DecodeShardMap(listing);
}

Transaction ShardUpdate(ShardId id, const ShardRecord& record) {
  return {{{ShardKey(id), record.revision}}, {{ShardKey(id), EncodeShard(id, record)}}};
}

Transaction NodeUpdate(NodeId id, const NodeRecord& record) {
  return {{{NodeKey(id), record.revision}}, {{NodeKey(id), EncodeNode(id, record)}}};
}

}  // namespace varve
