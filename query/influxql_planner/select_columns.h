// The columns of a SELECT: which may go together, what wildcards stand for, and their names.

#pragma once

#include "absl/status/status.h"
#include "query/influxql_planner/resolved_select.h"

namespace varve::influxql {

// Refuses what InfluxQL does not allow in one SELECT, such as a field beside a mean. The buckets
// of `select` have been read.
absl::Status CheckColumns(const ResolvedSelect& select);

// Whether a whole column is a wildcard or a regular expression that may stand for tags.
bool SelectsAnyTag(const Statement& statement);

// Sets `columns` and `time_name`. Wildcards stand for the sources' fields, and for `tags`.
absl::Status ListColumns(const std::set<std::string>& tags, ResolvedSelect& select);

}  // namespace varve::influxql
