// The scan at the start of a fragment, over one shard.

#pragma once

#include <memory>

#include "query/operators/result_stream.h"
#include "storage/shard/shard.h"

namespace varve {

// Even a query that is short of memory keeps files open whose blocks are no larger.
inline constexpr uint64_t kSmallBlockBytes = 32 << 10;

// What the shards of one query share.
struct QueryContext {
  static absl::StatusOr<std::shared_ptr<const QueryContext>> Create(
      Fragment fragment, Cancellation cancellation, bool rests_between_devices = false);

  // With its device IDs sorted and distinct.
  Fragment fragment;
  // The buckets of the aggregate that the scan's rows go straight into, if there is one, and
  // whether it can take stored statistics.
  std::optional<Buckets> buckets;
  bool takes_statistics = false;
  Cancellation cancellation;
  // Whether a shard holds no block and no open file while others are being read. Each device then
  // begins with a piece without rows, by which the shards' streams can be merged.
  bool rests_between_devices = false;
};

// Takes a snapshot now; the work is done as the stream is read.
absl::StatusOr<StreamPtr> ScanShard(const Shard& shard,
                                    std::shared_ptr<const QueryContext> context);

}  // namespace varve
