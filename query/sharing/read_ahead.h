#pragma once

#include <vector>

#include "common/system/thread_pool.h"
#include "query/operators/result_stream.h"

namespace varve {

// A stream is read ahead until its pieces come to this.
inline constexpr size_t kAheadBytes = size_t{128} << 10;

// The threads that run the queries of a process. Thread-safe.
class QueryThreads {
 public:
  // `pool` is shared with other work, and must outlive this.
  explicit QueryThreads(ThreadPool& pool) : pool_(pool) {}

  // Returns streams with the same rows, to be read by one thread while this lasts. Whenever one of
  // them runs dry, all are read ahead in parallel for a few milliseconds. So a query uses every
  // core, takes turns with other queries, and no thread waits on a slow client. A query that keeps
  // the cores busy continues at a low priority, which leaves them to writes and short queries.
  std::vector<StreamPtr> ReadAhead(std::vector<StreamPtr> streams);

 private:
  class Buffers;
  class Buffered;

  ThreadPool& pool_;
  ThreadPool low_priority_{CoreCount(), ThreadPool::Priority::kLow};
};

}  // namespace varve
