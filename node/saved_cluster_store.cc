#include "node/saved_cluster_store.h"

#include "common/cluster/local_cluster_store.h"
#include "common/status.h"
#include "storage/catalog/catalog.h"

namespace varve {
namespace {

constexpr std::string_view kPrefix = "cluster/";

}  // namespace

absl::StatusOr<std::unique_ptr<ClusterStore>> OpenSavedClusterStore(KeyValueStore& catalog) {
  VARVE_ASSIGN_OR_RETURN(const auto saved, LoadSettings(catalog, kPrefix));
  return std::make_unique<LocalClusterStore>(
      saved, [&catalog](std::span<const Transaction::Change> changes) {
        CatalogEdit edit;
        for (const Transaction::Change& change : changes) {
          edit.SetSetting(std::string(kPrefix) + change.key, change.value);
        }
        return catalog.Write(edit);
      });
}

}  // namespace varve
