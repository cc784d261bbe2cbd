#pragma once

#include <memory>
#include <vector>

#include "common/system/thread_pool.h"
#include "query/operators/result_stream.h"

namespace varve {

// A stream is read ahead until its pieces come to this.
inline constexpr size_t kAheadBytes = size_t{128} << 10;

// Returns streams with the same contents, to be read by one thread. Whenever one of them runs dry,
// all are read ahead by a bounded amount in parallel. So a query uses every core, and no thread
// waits on a slow client. `pool` must outlive the streams.
std::vector<std::unique_ptr<ResultStream>> ReadAhead(
    std::vector<std::unique_ptr<ResultStream>> streams, ThreadPool& pool);

}  // namespace varve
