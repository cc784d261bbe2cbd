#pragma once

#include <atomic>

#include "storage/directory/data_directory.h"
#include "storage/jobs/compaction_plan.h"
#include "storage/shard/shard.h"

namespace varve {

// Merges the plan's inputs into one run, which takes their place; or only the oldest of them,
// if all would need too much memory. The caller has been within ShardGate::AsCompactor() since
// before it made the plan. Once `stop` is set or the shard is closing, gives up with CANCELLED.
absl::Status Compact(const CompactionPlan& wanted, Shard& shard, DataDirectory& directory,
                     MemoryBudget& budget, const std::atomic<bool>& stop);

}  // namespace varve
