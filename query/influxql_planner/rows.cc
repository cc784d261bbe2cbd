#include "query/influxql_planner/rows.h"

namespace varve::influxql {

Rows Rows::Combine(QueryPlan::From from, std::vector<Rows> inputs, bool descending) {
  if (inputs.size() == 1) return std::move(inputs.front());
  const bool joins = from == QueryPlan::From::kJoinedInputs;
  Rows combined;
  combined.plan_.from = from;
  combined.plan_.descending = descending;
  if (joins) combined.ordered_descending = descending;
  for (Rows& input : inputs) {
    if (!joins) combined.values.clear();
    for (Value& value : input.values) {
      value.expr.index = combined.values.size();
      combined.values.push_back(value);
    }
    combined.keys = input.keys;
    combined.plan_.widths.push_back(input.values.size());
    combined.plan_.inputs.push_back(std::move(input).Finish());
  }
  return combined;
}

void Rows::LeaveNodes() {
  if (std::exchange(on_nodes_, false))
    plan_ = Cut(std::move(plan_.fragment.scan), std::exchange(pending_.operators, {}));
}

void Rows::KeepValues(bool drop_empty) {
  op::Keep keep{.required = drop_empty ? static_cast<uint32_t>(values.size()) : 0};
  for (Value& value : values) {
    // No block has this column, so a value that is always missing costs nothing.
    constexpr uint32_t kNoColumn = UINT32_MAX;
    keep.columns.push_back(value.IsMissing() ? kNoColumn : ColumnOf(value.expr).index);
    value.expr = Expr::ColumnAt(keep.columns.size() - 1, value.expr.type, value.expr.is_time);
  }
  Add(std::move(keep));
}

void Rows::Regroup(bool descending, uint64_t limit) {
  // The text of a tag takes less room on the way with its device than in every row.
  LeaveNodes();
  KeepValues();
  if (std::exchange(ordered_descending, descending) == descending) return;
  Add(op::Regroup{keys, descending, limit});
  NoteGrouped();
}

void Rows::NoteGrouped() {
  for (uint32_t i = 0; i < keys.size(); ++i) keys[i] = Expr::KeyPart(i);
}

QueryPlan Rows::Finish() && {
  LeaveNodes();
  std::ranges::move(pending_.operators, std::back_inserter(plan_.rest));
  return std::move(plan_);
}

}  // namespace varve::influxql
