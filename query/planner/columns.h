#pragma once

#include "query/planner/row_source.h"

namespace varve {

// The query's columns, with `*` and the lists of fields and functions spelled out. Their names
// differ.
absl::StatusOr<std::vector<Selection>> ListColumns(const Select& select, RowSource& source);

}  // namespace varve
