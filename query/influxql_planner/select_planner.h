// Turns a SELECT into plans for the engine, one for each measurement that it reads.

#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "query/influxql_planner/resolved_select.h"

namespace varve::influxql {

// The plan for one of `select.measurements`. The parts of its pieces' keys are the values of the
// dimensions, and column i is `select.columns[i]`. Any further columns only served to order them.
absl::StatusOr<QueryPlan> PlanSelect(const ResolvedSelect& select, const std::string& measurement,
                                     Catalog& catalog);

}  // namespace varve::influxql
