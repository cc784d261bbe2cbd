#include "node/membership/identity.h"

#include "common/base/record.h"
#include "common/cluster/map/map_codec.h"
#include "storage/catalog/catalog.h"

namespace varve {
namespace {

constexpr std::string_view kSetting = "identity";

}  // namespace

absl::StatusOr<Identity> LoadIdentity(const KeyValueStore& catalog) {
  VARVE_ASSIGN_OR_RETURN(const auto settings, LoadSettings(catalog, kSetting));
  Identity identity;
  if (settings.empty()) return identity;
  const std::string& bytes = settings.begin()->second;
  const auto read = [&](ByteReader& in) {
    identity = {in.Little<Start>(), ReadCluster(ByteReader(bytes).Byte(), in), in.Byte() != 0};
    for (size_t i = in.Count(); i > 0; --i) identity.nodes.push_back(in.Little<NodeId>());
  };
  VARVE_RETURN_IF_ERROR(
      DecodeRecord(catalog.path() + ": the node's identity", kLevelledVersion, bytes, read));
  VARVE_RETURN_IF_ERROR(CheckLevelIsKnown(identity.cluster));
  return identity;
}

absl::Status SaveIdentity(KeyValueStore& catalog, const Identity& identity) {
  const auto write = [&](ByteWriter& out) {
    out.Little(identity.start);
    WriteCluster(identity.cluster, out);
    out.Little(identity.in_etcd);
    out.Varint(identity.nodes.size());
    for (const NodeId node : identity.nodes) out.Little(node);
  };
  return PutSetting(catalog, kSetting, EncodeRecord(VersionFor(identity.cluster), write));
}

}  // namespace varve
