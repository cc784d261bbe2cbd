// One SELECT of a statement, while it is planned for one measurement.

#pragma once

#include <functional>
#include <span>

#include "absl/status/statusor.h"
#include "query/influxql_planner/calls.h"
#include "query/influxql_planner/table_rows.h"

namespace varve::influxql {

// What the SELECT's own clauses say, together with what it inherits from those around it.
struct Level {
  const ResolvedSelect& select;
  Catalog& catalog;
  TimeRange range;
  BucketSpec buckets;
  std::set<std::string> keys;
  bool descending = false;
  // Nothing for fill(none).
  std::optional<op::Fill::With> fill;
  // How many of each series' first rows are wanted, or 0 for all.
  uint64_t limit = 0;
  // Gives the rows of its sources. Those of each device, or of each group of a subquery, come
  // together and from the oldest to the newest.
  std::function<absl::StatusOr<Rows>(const Wanted&)> read;

  // The number of fill(number) as a value of this type, if there is such a fill and such a value.
  std::optional<Word> FillWord(FieldType type) const;
};

// The level's range, widened by `lead` buckets at the end from which its rows come.
TimeRange WithLead(const Level& level, int64_t lead);

// Each of these gives rows with the level's keys, in its order, whose values are their columns.

// A value for each of `references`, from every row. With `in_any_order` the rows stay as they are
// read, and so may stay on the nodes.
absl::StatusOr<Rows> PlanRawRows(const Level& level, std::vector<const Syntax*> references,
                                 bool in_any_order = false);

// The value of a call that selects, and then those of `companions` in the rows that it selects.
absl::StatusOr<Rows> PlanSelector(const Level& level, const Call& call,
                                  std::span<const Syntax* const> companions);

// A value for each of `calls`, which are aggregates or selectors, for each bucket.
absl::StatusOr<Rows> PlanAggregates(const Level& level, std::span<const Call> calls);

// The value of distinct() or integral(). `alone` says whether the SELECT has only integrals.
absl::StatusOr<Rows> PlanDistinct(const Level& level, const Call& call);
absl::StatusOr<Rows> PlanIntegral(const Level& level, const Call& call, bool alone);

// A value for each of `calls`, of any kind, in rows that are joined by time.
absl::StatusOr<Rows> PlanCalls(const Level& level, std::span<const Call> calls);

// Adds the buckets that rows in the level's order lack, if its fill asks for that. The first values
// are those of `calls`.
void FillBuckets(const Level& level, std::span<const Call> calls, Rows& rows);

}  // namespace varve::influxql
