#pragma once

#include <memory>
#include <span>

#include "common/system/memory_share.h"
#include "query/operators/result_stream.h"
#include "query/plan/query_spec.h"
#include "storage/shard/shard.h"

namespace varve {

// The memory for a query, apart from an aggregate's groups.
struct QueryMemory {
  MemoryShare::Claim claim;
  // Whether it is enough only to read one shard at a time.
  bool frugal = false;
};

// To be called before the snapshots are taken, so that a query that waits holds nothing.
absl::StatusOr<QueryMemory> ReserveForQuery(const QuerySpec& spec,
                                            std::span<const std::shared_ptr<Shard>> shards,
                                            MemoryShare& share, Duration patience,
                                            const Cancellation& cancellation);

// What a query holds while it reads one shard.
uint64_t BytesToScan(const QuerySpec& spec, const Shard::Extent& extent);

// Keeps `claim` for as long as the stream lives.
std::unique_ptr<ResultStream> WithClaim(std::unique_ptr<ResultStream> stream,
                                        MemoryShare::Claim claim);

}  // namespace varve
