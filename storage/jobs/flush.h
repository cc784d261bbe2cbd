#pragma once

#include <optional>

#include "storage/shard/shard.h"

namespace varve {

// Moves the shard's applied records, at least as far as `goal`, into paged tables and the catalog.
// With no goal, that is all of them. The caller is within ShardGate::AsFlusher().
absl::Status FlushShard(Shard& shard, DataDirectory& directory, const Clock& clock,
                        std::optional<Sequence> goal = {});

}  // namespace varve
