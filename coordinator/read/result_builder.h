#pragma once

#include <functional>

#include "common/model/batch.h"
#include "coordinator/read/query_plan.h"
#include "query/operators/result_stream.h"

namespace varve {

// Reads the nodes' merged result to its end, finishes the aggregates, and hands `send` at least one
// batch. Batches stay well below gRPC's default limit on a message, unless a single row does not.
absl::Status SendResult(const QueryPlan& plan, ResultStream& results,
                        const std::function<absl::Status(const Batch&)>& send);

}  // namespace varve
