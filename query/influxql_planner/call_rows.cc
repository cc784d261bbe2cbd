// Plans calls of any kind side by side. Those that need the same rows share a branch of the plan,
// and the branches are joined by time.

#include <map>

#include "common/base/status.h"
#include "common/spelling/time_text.h"
#include "fmt/format.h"
#include "query/influxql_planner/level.h"

namespace varve::influxql {
namespace {

// What the transformations of some calls begin from, or else those calls themselves.
struct Leaves {
  // Calls that are no transformations, by their spelling.
  std::map<std::string, Call> calls;
  // The argument of a transformation of raw rows.
  const Syntax* raw = nullptr;
  // How many buckets before the range the transformations look at.
  int64_t lead = 0;

  absl::Status Find(const Syntax& syntax, int64_t depth) {
    if (!IsCall(syntax)) {
      for (const Syntax& arg : syntax.args) VARVE_RETURN_IF_ERROR(Find(arg, depth));
      return absl::OkStatus();
    }
    VARVE_ASSIGN_OR_RETURN(const Call call, Call::Of(syntax));
    if (call.step != nullptr && syntax.text != "cumulative_sum") ++depth;
    lead = std::max(lead, depth);
    if (call.step == nullptr) {
      calls.emplace(Spell(syntax), call);
    } else if (HasCall(*call.argument)) {
      return Find(*call.argument, depth);
    } else if (raw == nullptr || Spell(*raw) == Spell(*call.argument)) {
      raw = call.argument;
    } else {
      return Unjoinable(syntax);
    }
    return absl::OkStatus();
  }

  // Whether each is an aggregate of one row a bucket, so that any others can be made with them.
  bool AreAggregates() const {
    return raw == nullptr && std::ranges::all_of(calls, [](const auto& each) {
             return each.second.kind <= Call::Kind::kSelector;
           });
  }

  static absl::Status Unjoinable(const Syntax& syntax) {
    return absl::InvalidArgumentError(
        fmt::format("{} mixes functions whose rows differ; a subquery can compute them first",
                    Quoted(Spell(syntax))));
  }
};

struct Branch {
  Leaves leaves;
  // Positions among the level's calls.
  std::vector<size_t> calls;
};

// Rows with a value for each leaf.
absl::StatusOr<Rows> PlanLeaves(const Level& level, const Leaves& leaves, bool alone) {
  if (leaves.raw != nullptr) return PlanRawRows(level, {leaves.raw});
  std::vector<Call> calls;
  for (const auto& [spelling, call] : leaves.calls) calls.push_back(call);
  if (leaves.AreAggregates()) return PlanAggregates(level, calls);
  const Call& call = calls.front();
  if (call.kind == Call::Kind::kPoints) return PlanSelector(level, call, {});
  return call.kind == Call::Kind::kDistinct ? PlanDistinct(level, call)
                                            : PlanIntegral(level, call, alone);
}

absl::StatusOr<Value> Transform(const Level& level, const Call& call, Value input, Rows& rows) {
  VARVE_ASSIGN_OR_RETURN(Value result, call.ResultFor(input));
  if (input.loose) return result;
  const std::string_view name = call.step->name;
  auto parameter = call.unit > 0 ? call.unit : static_cast<int64_t>(call.parameter);
  if (parameter == 0) {
    // A derivative is per bucket unless it has a unit. A month's is per second.
    const bool per_bucket = name.ends_with("derivative") && level.buckets.every > 0;
    parameter = per_bucket ? level.buckets.every : call.step->default_parameter;
  }
  if (name.ends_with("derivative") || name.ends_with("difference"))
    input.expr = rows.StepOf(*FindStepFunction("first at its time"), std::move(input.expr), 0);
  result.expr = rows.StepOf(*call.step, std::move(input.expr), parameter);
  return result;
}

absl::StatusOr<Rows> PlanBranch(const Level& whole, const Branch& branch,
                                std::span<const Call> calls) {
  const Leaves& leaves = branch.leaves;
  const bool transforms = calls[branch.calls.front()].step != nullptr;
  Level level = whole;
  level.range = WithLead(whole, leaves.lead);
  if (transforms) level.limit = 0;
  const auto is_integral = [](const Call& call) { return call.kind == Call::Kind::kIntegral; };
  if (transforms && level.buckets.whole() && !leaves.calls.empty()) {
    return absl::InvalidArgumentError(calls[branch.calls.front()].syntax->text +
                                      " aggregate requires a GROUP BY interval");
  }
  VARVE_ASSIGN_OR_RETURN(Rows rows,
                         PlanLeaves(level, leaves, std::ranges::all_of(calls, is_integral)));

  ValueScope scope{.now = level.catalog.now()};
  scope.bind_reference = [](const Syntax& name) { return Leaves::Unjoinable(name); };
  scope.bind_call = [&](const Syntax& syntax) -> absl::StatusOr<Value> {
    VARVE_ASSIGN_OR_RETURN(const Call call, Call::Of(syntax));
    if (call.step == nullptr)
      return rows.values[std::distance(leaves.calls.begin(), leaves.calls.find(Spell(syntax)))];
    if (!HasCall(*call.argument)) return Transform(level, call, rows.values.front(), rows);
    VARVE_ASSIGN_OR_RETURN(Value input, BindValue(*call.argument, scope));
    return Transform(level, call, std::move(input), rows);
  };
  std::vector<Value> values;
  for (const size_t call : branch.calls) {
    VARVE_ASSIGN_OR_RETURN(values.emplace_back(), scope.bind_call(*calls[call].syntax));
  }
  rows.values = std::move(values);
  rows.KeepValues(/*drop_empty=*/transforms);
  return rows;
}

}  // namespace

TimeRange WithLead(const Level& level, int64_t lead) {
  TimeRange range = level.range;
  if (level.buckets.whole() || range.empty()) return range;
  const Buckets buckets = Buckets::Create(level.buckets).value();
  int64_t& end = level.descending ? range.max : range.min;
  for (; lead > 0 && end != kMinTime && end != kMaxTime; --lead) {
    __int128_t moved = __int128_t{end} + (level.descending ? 1 : -1) * level.buckets.every;
    if (level.buckets.months > 0) {
      const TimeRange own = buckets.Of(end);
      if (own.min == kMinTime || own.max == kMaxTime) break;
      moved = level.descending ? buckets.Of(own.max + 1).max : buckets.Of(own.min - 1).min;
    }
    end = static_cast<int64_t>(std::clamp<__int128_t>(moved, kMinTime, kMaxTime));
  }
  return range;
}

absl::StatusOr<Rows> PlanCalls(const Level& level, std::span<const Call> calls) {
  // By whether they transform, by their lead, and by their leaf unless that is an aggregate.
  std::map<std::tuple<bool, int64_t, std::string>, Branch> branches;
  for (size_t i = 0; i < calls.size(); ++i) {
    const Syntax& syntax = *calls[i].syntax;
    Leaves own;
    VARVE_RETURN_IF_ERROR(own.Find(syntax, 0));
    std::string leaf;
    if (!own.AreAggregates()) {
      if (own.calls.size() != (own.raw != nullptr ? 0 : 1)) return Leaves::Unjoinable(syntax);
      leaf = own.raw != nullptr ? Spell(*own.raw) : own.calls.begin()->first;
    }
    Branch& branch =
        branches[{calls[i].step != nullptr, level.buckets.whole() ? 0 : own.lead, leaf}];
    VARVE_RETURN_IF_ERROR(branch.leaves.Find(syntax, 0));
    branch.calls.push_back(i);
  }

  std::vector<Rows> inputs;
  std::vector<size_t> order;
  for (const auto& [key, branch] : branches) {
    VARVE_ASSIGN_OR_RETURN(inputs.emplace_back(), PlanBranch(level, branch, calls));
    order.insert(order.end(), branch.calls.begin(), branch.calls.end());
  }
  Rows rows = Rows::Combine(QueryPlan::From::kJoinedInputs, std::move(inputs), level.descending);
  const std::vector<Value> joined = rows.values;
  for (size_t i = 0; i < order.size(); ++i) rows.values[order[i]] = joined[i];
  return rows;
}

}  // namespace varve::influxql
