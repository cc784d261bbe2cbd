// The plans whose rows are buckets.

#include <cmath>

#include "absl/strings/numbers.h"
#include "common/base/status.h"
#include "common/spelling/time_text.h"
#include "query/influxql_planner/level.h"

namespace varve::influxql {
namespace {

// The time of the row of an aggregate over the whole range.
int64_t StartOfRange(const Level& level) {
  return level.range.min == kMinTime ? 0 : level.range.min;
}

// Builds an aggregate of some rows. Not thread-safe.
class Aggregating {
 public:
  Aggregating(const Level& level, Rows& rows)
      : rows_(rows),
        // The tags of a table have no points, but those of a subquery can be counted.
        of_table_(rows.scan() != nullptr),
        aggregate{
            .buckets = level.buckets, .keys = rows.keys, .max_groups = level.catalog.max_groups()} {
  }

  // The column of the aggregate's rows that has the result, which may always be missing.
  absl::StatusOr<Value> Add(const Call& call, const Value& input, double parameter) {
    VARVE_ASSIGN_OR_RETURN(Value result, call.ResultFor(input));
    if (input.IsMissing() || !call.aggregate->ResultType(input.expr.type) ||
        (input.loose && of_table_)) {
      return result;
    }
    const Expr column = rows_.ColumnOf(input.expr);
    has_computed_input |= input.expr.kind != Expr::Kind::kColumn;
    const auto add = [&](const AggregateFunction* function, FieldType type) {
      aggregate.calls.push_back(
          {function, column.index, column.type, parameter, Quoted(Spell(*call.argument))});
      return Expr::ColumnAt(aggregate.calls.size() - 1, type, result.expr.is_time);
    };
    const auto unless_zero = [](Expr count) {
      return Apply("nullif", {std::move(count), Expr::Constant(FieldType::kInt64, 0)});
    };
    result.expr = add(call.aggregate, result.expr.type);
    // The engine counts 0 in a bucket that only other calls have points in.
    if (call.aggregate->gives == Gives::kCount) result.expr = unless_zero(result.expr);
    // The deviation of one point is NaN, which no fill replaces.
    if (call.syntax->text == "stddev") {
      const Expr count = unless_zero(add(FindAggregate("count"), FieldType::kInt64));
      const Expr nan = Expr::Constant(FieldType::kDouble, ToWord(std::nan("")));
      result.expr = Apply("coalesce", {result.expr, Apply("*", {count, nan})});
    }
    return result;
  }

  // Makes the rows those of the buckets that have any of `values`, from the oldest to the newest.
  void Finish(std::vector<Value> values, int64_t time_of_whole) {
    const bool is_whole = aggregate.buckets.whole();
    rows_.ordered_descending = aggregate.descending ? std::nullopt : std::optional(false);
    if (aggregate.calls.empty()) {
      Rows none;
      none.keys = std::move(rows_.keys);
      rows_ = std::move(none);
    } else {
      rows_.Add(std::move(aggregate));
      rows_.LeaveNodes();
    }
    rows_.NoteGrouped();
    rows_.values = std::move(values);
    rows_.KeepValues(/*drop_empty=*/true);
    if (is_whole) rows_.Add(op::Stamp{.time = time_of_whole});
  }

 private:
  Rows& rows_;
  const bool of_table_;

 public:
  op::Aggregate aggregate;
  bool has_computed_input = false;
};

// Whether the first rows of a series depend on no more than as many of its first buckets that have
// points.
bool NeedsOnlyFirstBuckets(const Level& level, const Aggregating& aggregating) {
  const std::vector<AggregateCall>& calls = aggregating.aggregate.calls;
  // With several inputs, whether a count is filled with 0 depends on all of the series' buckets.
  const auto suits = [&](const AggregateCall& call) {
    return call.function->reach == Reach::kNone && call.function->name != "nearest rank" &&
           (call.function->gives != Gives::kCount ||
            std::ranges::count(calls, call.input, &AggregateCall::input) == std::ssize(calls));
  };
  return level.fill != op::Fill::With::kLinear && !aggregating.has_computed_input &&
         std::ranges::all_of(calls, suits);
}

}  // namespace

std::optional<Word> Level::FillWord(FieldType type) const {
  const std::string& text = select.statement->fill.text;
  double real = 0;
  if (fill != op::Fill::With::kConstant || !IsNumber(type) || !absl::SimpleAtod(text, &real))
    return std::nullopt;
  if (IsFloating(type))
    return type == FieldType::kFloat ? ToWord(static_cast<float>(real)) : ToWord(real);
  int64_t integer = 0;
  if (!absl::SimpleAtoi(text, &integer))
    integer = static_cast<int64_t>(std::clamp<long double>(real, INT64_MIN, INT64_MAX));
  return ToWord(type == FieldType::kInt32 ? std::clamp<int64_t>(integer, INT32_MIN, INT32_MAX)
                                          : integer);
}

void FillBuckets(const Level& level, std::span<const Call> calls, Rows& rows) {
  if (!level.fill || level.buckets.whole()) return;
  op::Fill fill{.with = *level.fill,
                .buckets = level.buckets,
                .range = level.range,
                .max_groups = level.catalog.max_groups(),
                .descending = level.descending,
                .limit = level.limit,
                .as_influxql = true};
  for (size_t i = 0; i < rows.values.size(); ++i) {
    const Expr& value = rows.values[i].expr;
    op::Fill::Target& target = fill.targets.emplace_back(value.type);
    if (i >= calls.size() || value.is_time) continue;
    target.is_number = IsNumber(value.type);
    target.otherwise = level.FillWord(value.type);
    if (fill.with == op::Fill::With::kNull
            ? calls[i].aggregate->gives == Gives::kCount
            : fill.with == op::Fill::With::kConstant && value.type == FieldType::kBoolean) {
      target.otherwise = 0;
    }
  }
  rows.Add(std::move(fill));
  // In place of a number, text is filled with the empty text.
  for (size_t i = 0; level.fill == op::Fill::With::kConstant && i < calls.size(); ++i) {
    Value& value = rows.values[i];
    if (value.expr.type == FieldType::kText && !value.loose)
      value.expr = rows.ColumnOf(Apply("coalesce", {value.expr, Expr::Text("")}));
  }
}

absl::StatusOr<Rows> PlanAggregates(const Level& level, std::span<const Call> calls) {
  Wanted wanted{{}, level.keys, level.range};
  for (const Call& call : calls) wanted.values.push_back(call.argument);
  VARVE_ASSIGN_OR_RETURN(Rows rows, level.read(wanted));
  Scan* const scan = rows.scan();
  Aggregating aggregating(level, rows);
  std::vector<Value> values;
  for (size_t i = 0; i < calls.size(); ++i) {
    VARVE_ASSIGN_OR_RETURN(values.emplace_back(),
                           aggregating.Add(calls[i], rows.values[i], calls[i].parameter));
  }
  if (scan != nullptr && level.buckets.whole()) {
    const auto is_last = [](const Call& call) { return call.syntax->text == "last"; };
    if (std::ranges::all_of(calls, is_last) && !aggregating.has_computed_input)
      scan->kind = ScanKind::kLast;
  } else if (scan != nullptr && level.limit > 0 && NeedsOnlyFirstBuckets(level, aggregating)) {
    aggregating.aggregate.limit = level.limit;
    aggregating.aggregate.descending = scan->backwards = level.descending;
  }
  aggregating.Finish(std::move(values), StartOfRange(level));
  rows.Regroup(level.descending, level.fill == op::Fill::With::kLinear ? 0 : level.limit);
  FillBuckets(level, calls, rows);
  return rows;
}

absl::StatusOr<Rows> PlanDistinct(const Level& level, const Call& call) {
  VARVE_ASSIGN_OR_RETURN(Rows rows, level.read({{call.argument}, level.keys, level.range}));
  Aggregating aggregating(level, rows);
  VARVE_ASSIGN_OR_RETURN(Value value,
                         aggregating.Add(call, rows.values.front(), level.descending ? 1 : 0));
  // The values come with the times at which they occurred, which gives them their order.
  rows.Add(std::move(aggregating.aggregate));
  rows.LeaveNodes();
  rows.NoteGrouped();
  rows.values = {std::move(value)};
  rows.KeepValues(/*drop_empty=*/true);
  rows.ordered_descending = false;
  rows.Regroup(level.descending);
  rows.Add(op::Stamp{level.buckets, StartOfRange(level)});
  return rows;
}

absl::StatusOr<Rows> PlanIntegral(const Level& level, const Call& call, bool alone) {
  VARVE_ASSIGN_OR_RETURN(Rows rows, level.read({{call.argument}, level.keys, level.range}));
  // InfluxDB gives an integral of floats the time 0, whatever the range.
  const bool has_time = !alone || !IsFloating(rows.values.front().expr.type);
  // The line runs through the points of all of a group's devices.
  rows.Regroup(false);
  Aggregating aggregating(level, rows);
  aggregating.aggregate.keys.clear();
  aggregating.aggregate.by_key = true;
  const auto unit = static_cast<double>(call.unit > 0 ? call.unit : kSecond);
  VARVE_ASSIGN_OR_RETURN(Value value, aggregating.Add(call, rows.values.front(), unit));
  aggregating.Finish({std::move(value)}, has_time ? StartOfRange(level) : 0);
  rows.Regroup(level.descending);
  return rows;
}

}  // namespace varve::influxql
