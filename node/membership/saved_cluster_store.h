#pragma once

#include <memory>

#include "common/cluster/store/cluster_store.h"
#include "storage/catalog/key_value_store.h"

namespace varve {

// The cluster store of `varve serve`, which is kept in the directory's own catalog. That must
// outlive it.
absl::StatusOr<std::unique_ptr<ClusterStore>> OpenSavedClusterStore(KeyValueStore& catalog);

}  // namespace varve
