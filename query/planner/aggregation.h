#pragma once

#include "query/planner/binder.h"
#include "query/planner/row_source.h"

namespace varve {

// Plans the aggregate and the fill of one query. Not thread-safe. What it is given must outlive it.
class Aggregation {
 public:
  // `of_rows` binds the functions' arguments, and computes them in `before`.
  Aggregation(const Question& question, const Select& select, RowSource& source,
              const BindScope& of_rows, ComputedColumns& before)
      : question_(question), select_(select), source_(source), of_rows_(of_rows), before_(before) {}

  // Checks the buckets and finds the groups. Returns the layout of the aggregate's rows, without
  // columns.
  absl::StatusOr<RowLayout> Begin();
  // The column that has the call's result.
  absl::StatusOr<Expr> BindCall(const Syntax& call);

  size_t calls() const { return aggregate_.calls.size(); }
  // Of the function that gives several rows for a bucket, if there is one.
  AggregateFunction::Rows rows() const { return rows_; }
  // Whether each bucket's row needs no other bucket, and so the buckets can be made in either order
  // and only as far as they are wanted.
  bool HasIndependentBuckets() const;

  // Appends what follows `before`. `limit` and `descending` are as in op::Aggregate.
  void Finish(uint64_t limit, bool descending, std::vector<Operator>& operators);

 private:
  // How a column of the aggregate's result is filled.
  absl::StatusOr<op::Fill::Target> TargetFor(const AggregateCall& call, bool is_time) const;

  const Question& question_;
  const Select& select_;
  RowSource& source_;
  const BindScope& of_rows_;
  ComputedColumns& before_;
  op::Aggregate aggregate_;
  op::Fill fill_;
  AggregateFunction::Rows rows_ = AggregateFunction::Rows::kOne;
  // By the call's spelling.
  absl::flat_hash_map<std::string, Expr> results_;
};

}  // namespace varve
