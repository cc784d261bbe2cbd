// How much memory a fragment needs on a node.

#pragma once

#include <memory>
#include <span>

#include "query/plan/plan.h"
#include "query/sharing/query_queue.h"
#include "storage/shard/shard.h"

namespace varve {

struct QueryMemory {
  std::unique_ptr<QueryQueue::Turn> turn;
  // How many chains of the fragment's operators run. Each shard has its own, unless the fragment's
  // groups span devices. Each chain then takes one shard after another.
  size_t chains = 0;
  // Whether the memory is enough to read more than one shard at a time.
  bool parallel = false;
  // What each operator of each chain may keep.
  uint64_t state_bytes = 0;
};

// Whether the fragment ends with an aggregate whose groups span devices.
bool SpansDevices(const Fragment& fragment);

// To be called before the snapshots are taken, so that a query that waits holds nothing.
absl::StatusOr<QueryMemory> ReserveForQuery(const Fragment& fragment,
                                            std::span<const std::shared_ptr<Shard>> shards,
                                            QueryQueue& queue, const Cancellation& cancellation);

// What a query holds while it reads one shard.
uint64_t BytesToScan(const Scan& spec, const Shard::Extent& extent);

}  // namespace varve
