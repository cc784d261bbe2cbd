// How much of a process's memory budget each kind of work may hold. docs/memory.md explains the
// choices. The shares add up to more than the whole, because they are rarely all full at once, but
// those of queries leave half of it to writes.

#pragma once

#include <cstdint>

#include "common/system/memory_budget.h"

namespace varve::share {

// The fragments of all queries on a node.
inline uint64_t NodeQueries(const MemoryBudget& budget) { return budget.limit() / 4; }
// All queries, searches and remote reads on a coordinator.
inline uint64_t CoordinatorQueries(const MemoryBudget& budget) { return budget.limit() / 4; }
// What the groups or the sorted rows of one query may take before they are spilled to disk.
inline uint64_t QueryState(const MemoryBudget& budget) { return budget.limit() / 16; }

}  // namespace varve::share
