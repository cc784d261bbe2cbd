#include "query/planner/aggregation.h"

#include <algorithm>

#include "absl/strings/numbers.h"
#include "common/base/status.h"
#include "query/planner/function_names.h"

namespace varve {

absl::StatusOr<RowLayout> Aggregation::Begin() {
  const RowLayout& input = source_.layout();
  VARVE_ASSIGN_OR_RETURN(const Buckets buckets, Buckets::Create(select_.buckets));
  RowLayout layout{.has_time = !select_.buckets.whole()};
  if (layout.has_time && !input.has_time)
    return absl::InvalidArgumentError(
        "the outer query has buckets, but the inner one's rows have no times; give it buckets too");
  if (select_.fill && !layout.has_time)
    return absl::InvalidArgumentError("a fill needs buckets; give their width");
  aggregate_ = {.buckets = select_.buckets, .max_groups = question_.max_groups};
  for (Syntax key : select_.keys) {
    if (key.text != "device") key.kind = Syntax::Kind::kTagName;
    if (std::ranges::count(layout.keys, KeyNamed(key)) > 0) continue;
    layout.keys.push_back(KeyNamed(key));
    VARVE_ASSIGN_OR_RETURN(std::optional<Expr> part, source_.BindKeyOrTime(key, input));
    aggregate_.keys.push_back(std::move(part).value_or(Expr::Text("")));
  }
  aggregate_.by_key = !layout.keys.empty() && layout.keys == input.keys;
  if (aggregate_.by_key) aggregate_.keys.clear();
  layout.has_tags = aggregate_.by_key && input.has_tags;

  fill_ = {.with = select_.fill.value_or(op::Fill::With::kNull),
           .buckets = select_.buckets,
           .range = source_.is_table() ? question_.scan.range : TimeRange(),
           .one_group = aggregate_.IsOneGroup(),
           .max_groups = question_.max_groups};
  const bool is_bounded =
      fill_.range.min != kMinTime && fill_.range.max != kMaxTime && !fill_.range.empty();
  if (select_.fill && is_bounded && buckets.CountAtLeast(fill_.range) > question_.max_groups)
    return TooManyGroups(question_.max_groups);
  return layout;
}

absl::StatusOr<Expr> Aggregation::BindCall(const Syntax& call) {
  std::string spelling = Spell(call);
  if (const auto found = results_.find(spelling); found != results_.end()) return found->second;
  const NamedAggregate named = AggregateNamed(call.text);
  const AggregateFunction& function = *named.function;
  VARVE_ASSIGN_OR_RETURN(const double parameter, ParameterOf(call, named));
  const Syntax& argument = call.args.front();
  VARVE_ASSIGN_OR_RETURN(Expr input, Bind(argument, of_rows_));
  if (!function.ResultType(input.type)) return Unsuited(call, input.type);
  if (argument.kind == Syntax::Kind::kText) {
    return absl::InvalidArgumentError(
        fmt::format("{} is given the text {}; a field's name takes double quotes", call.text,
                    Quoted(argument.text)));
  }
  if (!source_.layout().has_time &&
      (function.gives == Gives::kTime || function.reach != Reach::kNone)) {
    return absl::InvalidArgumentError(fmt::format(
        "{} needs times, but the inner query's rows have none; give it buckets", call.text));
  }
  if (function.rows != AggregateFunction::Rows::kOne) rows_ = function.rows;
  if (rows_ != AggregateFunction::Rows::kOne && (calls() > 0 || select_.fill)) {
    return absl::InvalidArgumentError(
        "distinct, top and bottom give several rows, so they cannot go with another aggregate or a "
        "fill");
  }
  input = before_.ColumnOf(std::move(input));
  aggregate_.calls.push_back(
      {&function, input.index, input.type, parameter,
       argument.IsName() ? "field " + Quoted(argument.text) : Quoted(Spell(argument))});
  const bool is_time =
      function.gives == Gives::kTime || (function.gives == Gives::kInputType && input.is_time);
  VARVE_ASSIGN_OR_RETURN(fill_.targets.emplace_back(), TargetFor(aggregate_.calls.back(), is_time));
  return results_[std::move(spelling)] =
             Expr::ColumnAt(calls() - 1, fill_.targets.back().type, is_time);
}

absl::StatusOr<op::Fill::Target> Aggregation::TargetFor(const AggregateCall& call,
                                                        bool is_time) const {
  op::Fill::Target target{call.ResultType(), IsNumber(call.ResultType()) && !is_time};
  if (call.function->gives == Gives::kCount) target.otherwise = 0;
  if (select_.fill != op::Fill::With::kConstant) return target;
  double real = 0;
  if (!absl::SimpleAtod(select_.fill_number, &real)) {
    return absl::InvalidArgumentError(
        fmt::format("the fill {} is not none, null, previous, linear or a number",
                    Quoted(select_.fill_number)));
  }
  if (!target.is_number) return target;
  int64_t integer = 0;
  const bool fits = absl::SimpleAtoi(select_.fill_number, &integer) &&
                    (target.type == FieldType::kInt64 || std::in_range<int32_t>(integer));
  if (!fits && !IsFloating(target.type)) target.type = FieldType::kDouble;
  target.otherwise = target.type == FieldType::kDouble  ? ToWord(real)
                     : target.type == FieldType::kFloat ? ToWord(static_cast<float>(real))
                                                        : ToWord(integer);
  return target;
}

bool Aggregation::HasIndependentBuckets() const {
  return !select_.fill && rows_ == AggregateFunction::Rows::kOne && !before_.has_steps() &&
         std::ranges::all_of(aggregate_.calls, [](const AggregateCall& call) {
           return call.function->reach == Reach::kNone;
         });
}

void Aggregation::Finish(uint64_t limit, bool descending, std::vector<Operator>& operators) {
  // A row in which no function has a value must not make a bucket. The scan gives no such row
  // itself.
  if (!source_.is_table() || !before_.operators.empty()) {
    op::Keep inputs;
    for (AggregateCall& call : aggregate_.calls) {
      const size_t place = std::ranges::find(inputs.columns, call.input) - inputs.columns.begin();
      if (place == inputs.columns.size()) inputs.columns.push_back(call.input);
      call.input = place;
    }
    inputs.required = source_.is_table() && question_.sql_fields ? 0 : inputs.columns.size();
    operators.emplace_back(std::move(inputs));
  }
  aggregate_.limit = limit;
  aggregate_.descending = descending;
  operators.emplace_back(std::move(aggregate_));
  if (select_.fill) operators.emplace_back(std::move(fill_));
}

}  // namespace varve
