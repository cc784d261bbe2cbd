#pragma once

#include <list>
#include <memory>
#include <mutex>
#include <thread>

#include "query/operators/result_stream.h"
#include "query/sharing/query_queue.h"

namespace varve {

// Keeps the queries of slow readers from holding memory that other work is waiting for. It runs
// such a query to its end, on a thread of its own, and the result then waits in a temporary file.
// Without room for that, it fails a query that is not read for the queue's patience.
// Thread-safe. The queue must outlive it.
class SlowReaders {
 public:
  explicit SlowReaders(QueryQueue& queue);

  // Gives those pieces of `result` that have rows, and destroys `result` and then `turn` as soon as
  // it has ended. The pieces have the states of `calls`. This must outlive the stream.
  StreamPtr Watch(StreamPtr result, std::span<const AggregateCall> calls,
                  std::unique_ptr<QueryQueue::Turn> turn, Cancellation cancellation);

 private:
  struct Query;
  class Watched;

  void Patrol(const std::stop_token& stop);

  QueryQueue& queue_;
  std::mutex mutex_;
  std::list<std::shared_ptr<Query>> queries_;
  std::jthread thread_;
};

}  // namespace varve
