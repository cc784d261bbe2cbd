#pragma once

#include <functional>

#include "common/model/batch.h"
#include "query/operators/result_stream.h"
#include "query/planner/planner.h"

namespace varve {

// Reads the query's result to its end, and hands `send` at least one batch. Batches stay well below
// gRPC's default limit on a message, unless a single row does not.
absl::Status SendResult(const PlannedQuery& query, ResultStream& result,
                        const Cancellation& cancellation,
                        const std::function<absl::Status(const Batch&)>& send);

}  // namespace varve
