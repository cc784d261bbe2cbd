#pragma once

#include <atomic>
#include <memory>

#include "common/cancellation.h"
#include "common/query/query_spec.h"
#include "common/query/result_stream.h"
#include "storage/shard.h"

namespace varve {

// What the shards of one query share.
struct QueryContext {
  // `memory` must outlive the query.
  static absl::StatusOr<std::shared_ptr<const QueryContext>> Create(QuerySpec spec,
                                                                    Cancellation cancellation,
                                                                    MemoryBudget& memory,
                                                                    Duration patience);

  // With its device IDs sorted and distinct.
  QuerySpec spec;
  Buckets buckets;
  Cancellation cancellation;
  MemoryBudget& budget;
  // How long to wait for memory.
  Duration patience;
  // What the groups of all of its shards have reserved.
  mutable std::atomic<uint64_t> group_bytes = 0;
};

// Takes a snapshot now; the work is done as the stream is read.
absl::StatusOr<std::unique_ptr<ResultStream>> QueryShard(
    const Shard& shard, std::shared_ptr<const QueryContext> context);

}  // namespace varve
