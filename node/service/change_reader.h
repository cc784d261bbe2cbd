#pragma once

#include <vector>

#include "protos/api/node_api.h"
#include "storage/store/store.h"

namespace varve {

// Reads a bounded amount of committed records from the store's log, for the request's first parts
// before the later ones.
std::vector<ShardChanges> ReadCommitted(Store& store, const NodeChanges& request);

}  // namespace varve
