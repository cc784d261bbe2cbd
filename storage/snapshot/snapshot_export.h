#pragma once

#include <functional>
#include <string_view>

#include "storage/shard/shard_set.h"

namespace varve {

using PieceSink = std::function<absl::Status(std::string_view piece)>;
// Chooses the files whose bytes are left out.
using FileChoice = std::function<bool(const FileInfo&)>;

// As Store::ExportSnapshot(). Holds no lock while it calls `send`.
absl::Status ExportSnapshot(ShardId shard, const ShardSet& shards, DataDirectory& directory,
                            const Clock& clock, const PieceSink& send, const FileChoice& omit = {});

}  // namespace varve
