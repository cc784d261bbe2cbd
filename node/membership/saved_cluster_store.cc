#include "node/membership/saved_cluster_store.h"

#include "common/base/status.h"
#include "common/cluster/store/local_cluster_store.h"
#include "common/cluster/tables/schema_codec.h"
#include "storage/catalog/catalog.h"

namespace varve {
namespace {

constexpr std::string_view kPrefix = "cluster/";

}  // namespace

absl::StatusOr<std::unique_ptr<ClusterStore>> OpenSavedClusterStore(KeyValueStore& catalog) {
  const auto save = [&catalog](std::span<const Transaction::Change> changes) {
    CatalogEdit edit;
    for (const Transaction::Change& change : changes) {
      edit.SetSetting(std::string(kPrefix) + change.key, change.value);
    }
    return catalog.Write(edit);
  };
  const auto load = [&catalog](std::string_view key) -> absl::StatusOr<std::string> {
    VARVE_ASSIGN_OR_RETURN(auto found, LoadSettings(catalog, fmt::format("{}{}", kPrefix, key)));
    return std::move(found[""]);
  };
  // The pages of wide tables may take far more than the memory limit.
  LocalClusterStore::Bulk pages{std::string(kPagePrefix), load};
  std::map<std::string, std::string> saved;
  VARVE_RETURN_IF_ERROR(ForEachSetting(catalog, kPrefix, [&](auto key, auto value) {
    saved.emplace(key, pages.Covers(key) ? std::string_view() : value);
  }));
  return std::make_unique<LocalClusterStore>(saved, save, std::move(pages));
}

}  // namespace varve
