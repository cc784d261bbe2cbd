// A table's schema as the cluster store holds it.

#pragma once

#include <string>

#include "common/cluster/cluster_store.h"
#include "common/schema.h"

namespace varve {

std::string EncodeSchema(const TableSchema& schema);
absl::StatusOr<TableSchema> DecodeSchema(const StoredValue& stored);

}  // namespace varve
