// The plans whose rows are points: raw rows, and those that a selector chooses.

#include "common/base/status.h"
#include "query/influxql_planner/level.h"

namespace varve::influxql {
namespace {

// Has a table's scan give only each device's first or last `count` rows. If `column` is given, only
// rows with a value there count.
void KeepEndOfDevices(bool last, uint64_t count, const Expr* column, Rows& rows) {
  Scan& scan = *rows.scan();
  const bool is_field = column != nullptr && column->kind == Expr::Kind::kColumn;
  // The oldest and the newest point of each field are found without reading a whole block, and
  // some of those make up the first or the last row.
  if (count == 1 && (column == nullptr || (scan.fields.size() == 1 && is_field))) {
    scan.kind = last ? ScanKind::kLast : ScanKind::kFirst;
  } else {
    scan.backwards = last;
  }
  if (column != nullptr) rows.Add(op::Filter{Apply("not", {Apply("is null", {*column})})});
  if (last) rows.Add(op::Flip{});
  rows.Add(op::Limit{0, count, op::Limit::Of::kRowsOfEachKey});
}

}  // namespace

absl::StatusOr<Rows> PlanRawRows(const Level& level, std::vector<const Syntax*> references,
                                 bool in_any_order) {
  VARVE_ASSIGN_OR_RETURN(Rows rows, level.read({std::move(references), level.keys, level.range}));
  if (rows.scan() != nullptr && level.limit > 0)
    KeepEndOfDevices(level.descending, level.limit, nullptr, rows);
  if (!in_any_order) rows.Regroup(level.descending, level.limit);
  return rows;
}

absl::StatusOr<Rows> PlanSelector(const Level& level, const Call& call,
                                  std::span<const Syntax* const> companions) {
  Wanted wanted{{call.argument}, level.keys, level.range};
  wanted.values.insert(wanted.values.end(), companions.begin(), companions.end());
  for (const Syntax& tag : call.Tags()) wanted.keys.insert(NameIn(tag).text);
  VARVE_ASSIGN_OR_RETURN(Rows rows, level.read(wanted));

  // The rows are chosen by a value that goes along after the others.
  VARVE_ASSIGN_OR_RETURN(const Value typed, call.ResultFor(rows.values.front()));
  if (rows.values.front().loose && (rows.scan() != nullptr || typed.expr.type != FieldType::kText))
    rows.values.front() = typed;
  Expr chosen_by = rows.values.front().expr;
  if (call.syntax->text == "sample") chosen_by = Apply("random for", {std::move(chosen_by)});
  const bool wants_an_end =
      rows.scan() != nullptr && level.buckets.whole() &&
      (call.rule == op::Pick::Rule::kFirst || call.rule == op::Pick::Rule::kLast);
  if (wants_an_end) KeepEndOfDevices(call.rule == op::Pick::Rule::kLast, 1, &chosen_by, rows);
  chosen_by = rows.ColumnOf(std::move(chosen_by));
  const auto pick = [&](double parameter) {
    rows.Add(op::Pick{level.buckets, rows.values.back().expr.index, call.rule, parameter});
  };
  rows.values.push_back({chosen_by});

  // A group's best rows are among the best rows of each of its devices.
  const double parameter =
      call.parameter == 0 && call.rule != op::Pick::Rule::kPercentile ? 1 : call.parameter;
  if (rows.on_nodes() && !wants_an_end && call.rule != op::Pick::Rule::kPercentile)
    pick(call.Tags().empty() ? parameter : 1);
  rows.Regroup(false);
  if (!call.Tags().empty()) {
    pick(1);
    rows.keys.clear();
    for (const std::string& key : level.keys)
      rows.keys.push_back(Expr::KeyPart(std::distance(wanted.keys.begin(), wanted.keys.find(key))));
    rows.ordered_descending.reset();
    rows.Regroup(false);
  }
  pick(parameter);
  rows.values.pop_back();

  const bool gives_buckets = call.kind == Call::Kind::kSelector && !level.buckets.whole();
  if (gives_buckets) rows.Add(op::Stamp{level.buckets});
  rows.Regroup(level.descending);
  if (gives_buckets) FillBuckets(level, {&call, 1}, rows);
  return rows;
}

}  // namespace varve::influxql
