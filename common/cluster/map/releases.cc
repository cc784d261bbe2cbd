#include "common/cluster/map/releases.h"

#include <algorithm>

#include "common/base/record.h"

namespace varve {
namespace {

// Older releases read these values during an upgrade, so their form cannot depend on a level.
constexpr uint8_t kReleaseVersion = 1;
constexpr std::string_view kReleasePrefix = "releases/";
constexpr std::string_view kNodeReleasePrefix = "releases/nodes/";
constexpr std::string_view kCoordinatorReleasePrefix = "releases/coordinators/";

void WriteRelease(const Release& release, ByteWriter& out) {
  out.Sized(release.version);
  out.Little(release.level);
}

Release ReadRelease(ByteReader& in) { return {std::string(in.Sized()), in.Little<FormatLevel>()}; }

}  // namespace

Release ThisRelease() { return {VARVE_VERSION, kNewestFormatLevel}; }

std::string NodeReleaseKey(NodeId node) { return std::string(kNodeReleasePrefix) + IdText(node); }

std::string EncodeNodeRelease(const Member& run, const Release& release) {
  return EncodeRecord(kReleaseVersion, [&](ByteWriter& out) {
    out.Little(run.node);
    out.Varint(Raw(run.start));
    WriteRelease(release, out);
  });
}

std::string CoordinatorReleaseKey(uint64_t id) {
  return fmt::format("{}{:016x}", kCoordinatorReleasePrefix, id);
}

std::string EncodeCoordinatorRelease(std::string_view address, const Release& release) {
  return EncodeRecord(kReleaseVersion, [&](ByteWriter& out) {
    out.Sized(address);
    WriteRelease(release, out);
  });
}

Release Releases::OfNode(const ShardMap& map, NodeId node) const {
  const auto found = nodes.find({node, map.nodes.at(node).start});
  return found == nodes.end() ? Release{} : found->second;
}

FormatLevel Releases::CommonLevel(const ShardMap& map) const {
  FormatLevel level = kNewestFormatLevel;
  for (const auto& [id, node] : map.nodes) level = std::min(level, OfNode(map, id).level);
  for (const Coordinator& each : coordinators) level = std::min(level, each.release.level);
  return level;
}

absl::StatusOr<Releases> LoadReleases(ClusterStore& store) {
  VARVE_ASSIGN_OR_RETURN(const Listing listing, store.List(kReleasePrefix));
  Releases releases;
  for (const StoredValue& stored : listing.values) {
    const auto read = [&](ByteReader& in) {
      if (stored.key.starts_with(kNodeReleasePrefix)) {
        const Member run{in.Little<NodeId>(), Start{in.Varint()}};
        releases.nodes[run] = ReadRelease(in);
      } else {
        releases.coordinators.push_back({std::string(in.Sized()), ReadRelease(in)});
      }
    };
    VARVE_RETURN_IF_ERROR(DecodeRecord("the cluster store's " + Quoted(stored.key), kReleaseVersion,
                                       stored.value, read));
  }
  std::ranges::sort(releases.coordinators, {}, &Releases::Coordinator::address);
  return releases;
}

}  // namespace varve
