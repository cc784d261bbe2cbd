#pragma once

#include <thread>

#include "common/system/memory_budget.h"

namespace varve::cli {

// Holds the process's resident memory to its budget, from a thread of its own. Near the limit it
// has the allocator give back its free pages, and counts against the budget whatever is still
// resident and reserved by nobody. `budget` must outlive it.
class MemoryWarden {
 public:
  explicit MemoryWarden(MemoryBudget& budget);

 private:
  std::jthread thread_;
};

}  // namespace varve::cli
