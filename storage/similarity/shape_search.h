#pragma once

#include <memory>
#include <span>

#include "query/operators/result_stream.h"
#include "query/plan/plan.h"
#include "query/sharing/query_queue.h"
#include "storage/similarity/indexer.h"

namespace varve {

// Answers the queries of kind kSimilar. Thread-safe. What it is given must outlive it.
class ShapeSearch {
 public:
  ShapeSearch(Indexer& indexer, ThreadPool& pool, QueryQueue& queue, Metrics& metrics);

  // Does all of the work before it returns.
  absl::StatusOr<std::unique_ptr<ResultStream>> Run(Scan spec,
                                                    std::span<const std::shared_ptr<Shard>> shards,
                                                    const Cancellation& cancellation);

 private:
  Indexer& indexer_;
  ThreadPool& pool_;
  QueryQueue& queue_;
  const Counter scanned_;
  const Counter walked_;
};

}  // namespace varve
