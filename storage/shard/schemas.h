#pragma once

#include <functional>
#include <vector>

#include "storage/shard/shard_set.h"

namespace varve {

using SchemaVisitor = std::function<absl::Status(const TableName&, const std::vector<Field>&)>;

// As Store::VisitSchemas(). Opens every file.
absl::Status CollectSchemas(const ShardSet& shards, const SchemaVisitor& visit);

}  // namespace varve
