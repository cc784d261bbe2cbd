// What a statement's WHERE and GROUP BY say about time.

#pragma once

#include <algorithm>
#include <optional>

#include "absl/status/statusor.h"
#include "query/language/syntax.h"
#include "query/plan/buckets.h"
#include "query/planner/question.h"

namespace varve::influxql {

struct SplitCondition {
  TimeRange range;
  // What must hold for each row besides. Any times in it are numbers of nanoseconds.
  std::optional<Syntax> rest;
};

inline TimeRange Overlap(const TimeRange& a, const TimeRange& b) {
  return {std::max(a.min, b.min), std::min(a.max, b.max)};
}

// Whether the syntax is the name "time", in any case.
bool IsTime(const Syntax& syntax);

absl::StatusOr<SplitCondition> SplitOffTimes(const std::optional<Syntax>& where,
                                             const Present& present);

// The buckets of "time(width[, offset])", without their zone.
absl::StatusOr<BucketSpec> BucketsOf(const Syntax& call, const Present& present);

// The nanoseconds of a constant such as `5m` or `2 * 1h`. Nothing for any other syntax.
std::optional<int64_t> DurationIn(const Syntax& syntax);

}  // namespace varve::influxql
