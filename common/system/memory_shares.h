// How much of a process's memory budget each kind of work may hold. docs/memory.md explains the
// choices. The shares add up to more than the whole, because they are rarely all full at once, but
// those of queries leave half of it to writes.

#pragma once

#include <algorithm>
#include <cstdint>

#include "common/system/memory_budget.h"

namespace varve::share {

// The fragments of all queries on a node.
inline uint64_t NodeQueries(const MemoryBudget& budget) { return budget.limit() / 4; }
// All queries, searches and remote reads on a coordinator.
inline uint64_t CoordinatorQueries(const MemoryBudget& budget) { return budget.limit() / 4; }
// The series and samples that all remote reads are sorting. It is apart from their buffers, so that
// reads which have begun are not starved by queries that wait.
inline uint64_t RemoteReadSamples(const MemoryBudget& budget) { return budget.limit() / 4; }
// What the groups or the sorted rows of one query may take before they are spilled to disk.
inline uint64_t QueryState(const MemoryBudget& budget) { return budget.limit() / 16; }

// Writes on their way in.

// The most that one request may wait for. Caches hold part of the budget for as long as the process
// runs, so a request for nearly all of it would be told to try again for ever.
inline uint64_t OneRequest(const MemoryBudget& budget) { return budget.limit() / 4 * 3; }
// The most that a write reserves on a guess at how much its parsed form will take. The guess is for
// the worst case, and must not by itself refuse a write that would fit.
inline uint64_t GuessedWrite(const MemoryBudget& budget) { return budget.limit() / 2; }
// The gRPC writes that are arriving and not yet parsed. The rest is left for parsing them, which is
// what frees this share.
inline uint64_t ArrivingWrites(const MemoryBudget& budget) { return budget.limit() / 4; }
// What gRPC itself may hold of messages that are arriving: the largest write that the budget could
// take, and the flow-control windows of other calls.
inline uint64_t GrpcBuffers(const MemoryBudget& budget) { return budget.limit() / 3 + (32 << 20); }
// The largest gRPC write that is parsed in an arena. An arena keeps the arrays that a column
// outgrows, so only a write that is small beside the budget can afford one.
inline uint64_t ArenaWrite(const MemoryBudget& budget) { return budget.limit() / 256; }
// The buffers that are kept for later HTTP bodies. They are idle memory, so the share is small.
inline uint64_t PooledBodies(const MemoryBudget& budget) { return budget.limit() / 16; }

// Writes in a node's store.

// The records that are logged and not yet applied, past which writers wait. A record outlives a
// write that has timed out, so a stalled follower would otherwise let them fill the memory.
inline uint64_t PendingRecords(const MemoryBudget& budget) { return budget.limit() / 8; }
// What the writes under way may add to memtables, so that many that find room at the same moment
// cannot together carry the memtables far past their own bound.
inline uint64_t UnappliedWrites(const MemoryBudget& budget) { return budget.limit() / 2; }
// The size of all memtables at which flushing starts. It is well below the size at which writers
// wait, so that writes go on during a flush. The caps on both sizes keep any one column's text well
// below the 4 GiB that it can address.
inline uint64_t MemtablesBeforeFlush(const MemoryBudget& budget) {
  return std::min(budget.limit() / 6, uint64_t{1} << 30);
}
// The size of all memtables at which writers wait for a flush, which leaves the rest to other work.
inline uint64_t MemtablesBeforeStall(const MemoryBudget& budget) {
  return std::min(budget.limit() / 2, uint64_t{2} << 30);
}

// Background jobs. They go ahead even without room, so their shares bound how far they overdraw.

// What a compaction plans to need; it takes fewer runs to stay within this. The floor lets a node
// with a small budget still merge several runs at once.
inline uint64_t CompactionTarget(const MemoryBudget& budget) {
  return std::max(budget.limit() / 8, uint64_t{8} << 20);
}
// The most that one compaction reserves, since even two runs may need more than the target.
inline uint64_t OneCompaction(const MemoryBudget& budget) { return budget.limit() / 4; }
// The similarity indexes that are built together. They are derived, so they yield most to writes.
inline uint64_t IndexBuilds(const MemoryBudget& budget) { return budget.limit() / 4; }

// Caches. They stay full while the process runs, so their shares are small.

// The catalog's block cache and write buffers, which are reserved in full at the start.
inline uint64_t Catalog(const MemoryBudget& budget) {
  return std::min(budget.limit() / 16, uint64_t{512} << 20);
}
// The graphs that searches by shape have read, which are dropped when other work waits.
inline uint64_t CachedGraphs(const MemoryBudget& budget) { return budget.limit() / 8; }
// The schemas that are kept for later requests. One that is dropped is read from etcd again.
inline uint64_t CachedSchemas(const MemoryBudget& budget) { return budget.limit() / 8; }
// The cached schemas together with those that only requests still hold. The rest is left for those
// requests to finish in.
inline uint64_t SchemasInUse(const MemoryBudget& budget) {
  return budget.limit() - budget.limit() / 4;
}

// The allocator, whose free pages are resident though nobody has reserved them.

// The resident size past which it is watched closely, because a burst could soon reach the limit.
inline uint64_t ResidentBeforeAlert(const MemoryBudget& budget) { return budget.limit() / 2; }
// The resident size past which free pages are returned. That holds the allocator's locks, so it
// waits until the limit is near.
inline uint64_t ResidentBeforeTrim(const MemoryBudget& budget) {
  return budget.limit() - budget.limit() / 4;
}
// The most resident memory that is counted against the budget without an owner. Refusing all work
// would not make it go away.
inline uint64_t UnclaimedResident(const MemoryBudget& budget) { return budget.limit() / 4; }
// The size from which an allocation is mapped by itself, and so returned as soon as it is freed.
// It takes the limit, because the allocator is tuned before the budget is made.
inline uint64_t MappedAllocation(uint64_t limit) {
  return std::min(limit / 64, uint64_t{16} << 20);
}

}  // namespace varve::share
