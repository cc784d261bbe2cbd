#include "node/identity.h"

#include "common/record.h"
#include "storage/catalog/catalog.h"

namespace varve {
namespace {

constexpr uint8_t kVersion = 1;
constexpr std::string_view kSetting = "identity";

}  // namespace

absl::StatusOr<Identity> LoadIdentity(const KeyValueStore& catalog) {
  VARVE_ASSIGN_OR_RETURN(const auto settings, LoadSettings(catalog, kSetting));
  Identity identity;
  if (settings.empty()) return identity;
  VARVE_RETURN_IF_ERROR(DecodeRecord(catalog.path() + ": the node's identity", kVersion,
                                     settings.begin()->second, [&](ByteReader& in) {
                                       identity = {in.Little<Start>(),
                                                   {in.Little<ClusterId>(), in.Little<uint32_t>(),
                                                    in.Little<uint32_t>()},
                                                   in.Byte() != 0};
                                       for (size_t i = in.Count(); i > 0; --i)
                                         identity.nodes.push_back(in.Little<NodeId>());
                                     }));
  return identity;
}

absl::Status SaveIdentity(KeyValueStore& catalog, const Identity& identity) {
  return PutSetting(catalog, kSetting, EncodeRecord(kVersion, [&](ByteWriter& out) {
                      out.Little(identity.start);
                      out.Little(identity.cluster.id);
                      out.Little(identity.cluster.shards);
                      out.Little(identity.cluster.replicas);
                      out.Little(identity.in_etcd);
                      out.Varint(identity.nodes.size());
                      for (const NodeId node : identity.nodes) out.Little(node);
                    }));
}

}  // namespace varve
