#pragma once

#include <memory>
#include <vector>

#include "common/memory_budget.h"
#include "common/query/result_stream.h"
#include "common/thread_pool.h"

namespace varve {

// Returns streams with the same contents, to be read by one thread. Whenever one of them runs dry,
// all are read ahead by a bounded amount in parallel. So a query uses every core, and no thread
// waits on a slow client. `pool` and `budget` must outlive the streams.
absl::StatusOr<std::vector<std::unique_ptr<ResultStream>>> ReadAhead(
    std::vector<std::unique_ptr<ResultStream>> streams, ThreadPool& pool, MemoryBudget& budget,
    Duration patience);

}  // namespace varve
