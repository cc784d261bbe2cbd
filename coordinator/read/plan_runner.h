#pragma once

#include <functional>

#include "coordinator/read/running_queries.h"
#include "query/operators/result_stream.h"

namespace varve {

// Runs the plans of one query: their fragments on the nodes, and the rest here. Not thread-safe.
// What it is given must outlive it.
class PlanRunner {
 public:
  using Consume = std::function<absl::Status(ResultStream&)>;

  // `reply_bytes` is the memory for the buffers of a reply.
  PlanRunner(Router& router, QueryQueue& queue, RunningQueries::Query& query, uint64_t reply_bytes,
             bool allow_stale)
      : router_(router),
        queue_(queue),
        query_(query),
        reply_bytes_(reply_bytes),
        allow_stale_(allow_stale) {}

  // Waits for memory, and hands `consume` the result: again, from the start, if a node is lost
  // before `caller` has been answered.
  absl::Status Run(const QueryPlan& plan, const Router::Caller& caller, const Consume& consume);

  // Gives `take` each piece that has rows, once, until it returns false.
  absl::Status ForEach(const QueryPlan& plan,
                       const std::function<absl::StatusOr<bool>(const ResultPiece&)>& take);

 private:
  absl::Status Execute(const QueryPlan& plan, const Workspace& workspace,
                       const Router::Caller& caller, const Consume& consume);

  Router& router_;
  QueryQueue& queue_;
  RunningQueries::Query& query_;
  const uint64_t reply_bytes_;
  const bool allow_stale_;
};

}  // namespace varve
