#pragma once

#include "storage/data_directory.h"
#include "storage/shard.h"

namespace varve {

// Writes all that the shard has applied into paged tables, one run for each table, and makes them
// live. The caller holds the shard's flush_mutex(). After a failure the data stays in memory and
// in the log, and the next call takes it up again.
absl::Status FlushShard(Shard& shard, DataDirectory& directory, const Clock& clock);

}  // namespace varve
