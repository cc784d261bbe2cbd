#pragma once

#include <memory>
#include <span>

#include "common/system/memory_share.h"
#include "query/operators/result_stream.h"
#include "query/plan/query_spec.h"
#include "storage/similarity/indexer.h"

namespace varve {

// Answers the queries of kind kSimilar. Thread-safe. What it is given must outlive it.
class ShapeSearch {
 public:
  ShapeSearch(Indexer& indexer, ThreadPool& pool, MemoryShare& memory, Duration patience,
              Metrics& metrics);

  // Does all of the work before it returns.
  absl::StatusOr<std::unique_ptr<ResultStream>> Run(QuerySpec spec,
                                                    std::span<const std::shared_ptr<Shard>> shards,
                                                    const Cancellation& cancellation);

 private:
  Indexer& indexer_;
  ThreadPool& pool_;
  MemoryShare& memory_;
  const Duration patience_;
  const Counter scanned_;
  const Counter walked_;
};

}  // namespace varve
