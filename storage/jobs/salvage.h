#pragma once

#include "common/base/clock.h"
#include "common/system/memory_budget.h"
#include "storage/directory/data_directory.h"

namespace varve {

// Makes a damaged log fit to replay, at start. Marks the affected shards suspect, and then, in one
// edit of the catalog, cuts each of their logs back to what comes before the damage. The files from
// the damage on get ".damaged" added to their names, and are never read again.
absl::Status SalvageLog(DataDirectory& directory, MemoryBudget& budget, const Clock& clock);

}  // namespace varve
