#pragma once

#include <memory>

#include "storage/scan/shard_query.h"

namespace varve {

// Merges devices' aggregates into those of the query's groups: one for each value of a tag, or
// one in all. The first read consumes `devices`, holding the groups within the memory budget.
std::unique_ptr<ResultStream> GroupDevices(std::unique_ptr<ResultStream> devices,
                                           std::shared_ptr<const QueryContext> context);

}  // namespace varve
