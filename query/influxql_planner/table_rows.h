// The scan of one table, for a SELECT or for a statement that is about devices.

#pragma once

#include <set>
#include <span>

#include "absl/status/statusor.h"
#include "query/influxql_planner/resolved_select.h"
#include "query/influxql_planner/rows.h"

namespace varve::influxql {

// What is wanted of a source's rows.
struct Wanted {
  // Expressions over one row. They become the values of the rows.
  std::vector<const Syntax*> values;
  // The tags that become their keys.
  std::set<std::string> keys;
  TimeRange range;
};

// The rows in `wanted.range` that pass the condition of `select`, and have a field of the values.
absl::StatusOr<Rows> ReadTable(const Table& table, const ResolvedSelect& select,
                               const Wanted& wanted, Catalog& catalog);

// A scan of the devices that have points in the range and whose tags pass the condition, in which
// "_name" stands for the table's name.
absl::StatusOr<Scan> ListDevices(const Table& table, const SplitCondition& where, Catalog& catalog);

}  // namespace varve::influxql
