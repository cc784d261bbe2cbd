#pragma once

#include <map>
#include <vector>

#include "storage/shard_set.h"

namespace varve {

// As Store::Schemas(). Opens every file.
absl::StatusOr<std::map<TableName, std::vector<Field>>> CollectSchemas(const ShardSet& shards);

}  // namespace varve
