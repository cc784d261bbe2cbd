#pragma once

#include <atomic>
#include <memory>

#include "common/base/cancellation.h"
#include "query/operators/result_stream.h"
#include "query/plan/query_spec.h"
#include "storage/shard/shard.h"

namespace varve {

// Even a frugal query keeps files open whose blocks are no larger.
inline constexpr uint64_t kSmallBlockBytes = 32 << 10;

// What the shards of one query share.
struct QueryContext {
  // `memory` must outlive the query.
  static absl::StatusOr<std::shared_ptr<const QueryContext>> Create(QuerySpec spec,
                                                                    Cancellation cancellation,
                                                                    MemoryBudget& memory,
                                                                    Duration patience,
                                                                    bool frugal = false);

  // With its device IDs sorted and distinct.
  QuerySpec spec;
  Buckets buckets;
  Cancellation cancellation;
  MemoryBudget& budget;
  // How long to wait for memory.
  Duration patience;
  // Whether a shard holds no block and no open file while others are being read. In a raw result
  // each device then begins with a herald: a piece without rows, by which streams can be merged.
  bool frugal;
  // What the groups of all of its shards have reserved.
  mutable std::atomic<uint64_t> group_bytes = 0;
};

// Whether it is an aggregate whose groups span devices.
bool IsGrouped(const QuerySpec& spec);

// For a raw result, once its shards are merged.
std::unique_ptr<ResultStream> WithoutHeralds(std::unique_ptr<ResultStream> stream);

// Takes a snapshot now; the work is done as the stream is read.
absl::StatusOr<std::unique_ptr<ResultStream>> QueryShard(
    const Shard& shard, std::shared_ptr<const QueryContext> context);

}  // namespace varve
