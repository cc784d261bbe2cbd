#pragma once

#include <optional>
#include <vector>

#include "query/influxql_planner/values.h"
#include "query/plan/plan.h"
#include "query/planner/binder.h"

namespace varve::influxql {

// A plan while it is being built, with what its rows are known to hold. Not thread-safe.
class Rows {
 public:
  // No rows at all.
  Rows() { plan_.from = QueryPlan::From::kEachInput; }
  explicit Rows(Scan scan) : plan_{{std::move(scan)}}, on_nodes_(true) {}

  // The rows of all `inputs`, which have the same keys and whose values are their columns. Joined
  // rows have the values of one input after those of another.
  static Rows Combine(QueryPlan::From from, std::vector<Rows> inputs, bool descending = false);

  // Whether nothing has been added that needs the rows of several devices.
  bool on_nodes() const { return on_nodes_; }
  // Null unless the rows are still as a table's scan gives them.
  Scan* scan() { return on_nodes_ && pending_.operators.empty() ? &plan_.fragment.scan : nullptr; }

  void Add(Operator added) { pending_.operators.push_back(std::move(added)); }
  // The column that holds the values of `expr`, which is computed unless it is one already.
  Expr ColumnOf(Expr expr) { return pending_.ColumnOf(std::move(expr)); }
  Expr StepOf(const StepFunction& function, Expr input, int64_t parameter) {
    return pending_.AddStep(function, std::move(input), parameter);
  }

  // Leaves all that is added from now on to the coordinator.
  void LeaveNodes();

  // Makes value i column i, and drops all other columns. With `drop_empty`, it also drops the rows
  // that have no value.
  void KeepValues(bool drop_empty = false);

  // Makes `keys` the rows' key, and orders the rows by it and by time. The values are kept.
  void Regroup(bool descending, uint64_t limit = 0);

  // Says that the rows' key now is made of `keys`.
  void NoteGrouped();

  QueryPlan Finish() &&;

  // Expressions over the rows.
  std::vector<Value> values;
  // The values of the tags that the rows are to be grouped by.
  std::vector<Expr> keys;
  // The direction in which the rows are ordered by `keys` and by time, if they are.
  std::optional<bool> ordered_descending;

 private:
  QueryPlan plan_;
  bool on_nodes_ = false;
  ComputedColumns pending_;
};

}  // namespace varve::influxql
