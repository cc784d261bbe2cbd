#pragma once

#include <memory>

#include "storage/snapshot/shard_replacer.h"
#include "storage/snapshot/snapshot_receiver.h"

namespace varve {

// The directory and the replacer must outlive the receiver.
std::unique_ptr<SnapshotReceiver> StageSnapshot(ShardId shard, DataDirectory& directory,
                                                ShardReplacer& replacer);

}  // namespace varve
