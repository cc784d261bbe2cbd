// InfluxQL's aggregates, selectors and transformations, as functions of the engine.

#pragma once

#include "absl/status/statusor.h"
#include "query/functions/aggregate.h"
#include "query/functions/steps.h"
#include "query/influxql_planner/values.h"
#include "query/plan/plan.h"

namespace varve::influxql {

// A call whose arguments have been checked. It points into its syntax.
struct Call {
  enum class Kind : uint8_t {
    // One value for each bucket.
    kAggregate,
    // The same, but that value is a point's.
    kSelector,
    // top, bottom and sample, which give several points.
    kPoints,
    kDistinct,
    kIntegral,
    kTransformation,
  };

  static absl::StatusOr<Call> Of(const Syntax& syntax);

  // The type of the result, as a value without rows, or why the function does not take `input`.
  absl::StatusOr<Value> ResultFor(const Value& input) const;

  // Whether a wildcard or a regular expression in its argument stands for a field of this type.
  bool SuitsWildcard(FieldType type) const;

  bool Selects() const { return kind == Kind::kSelector || kind == Kind::kPoints; }

  // The tags of top(x, tag, n) and bottom(x, tag, n).
  std::span<const Syntax> Tags() const;

  const Syntax* syntax = nullptr;
  // What the function is applied to.
  const Syntax* argument = nullptr;
  Kind kind = Kind::kAggregate;
  // A transformation has a `step`. The others have an `aggregate`, or at least one with their
  // types.
  const AggregateFunction* aggregate = nullptr;
  const StepFunction* step = nullptr;
  // How one that selects chooses its rows.
  op::Pick::Rule rule = op::Pick::Rule::kGreatest;
  // A percentage or a number of points, and a unit of time. The unit is 0 if none was given.
  double parameter = 0;
  int64_t unit = 0;
};

// Whether the syntax is a call that is no cast and no scalar call, and whether it has one.
bool IsCall(const Syntax& syntax);
bool HasCall(const Syntax& syntax);

}  // namespace varve::influxql
