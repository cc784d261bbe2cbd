#pragma once

#include <map>
#include <string>

#include "common/records/log_position.h"

namespace varve {

// A replica's own account of itself.
struct ReplicaStatus {
  ShardId shard{};
  LogPosition last;
  Sequence committed{};
  // It leads, and has committed a record of its own epoch.
  bool leading = false;
  bool fetching_snapshot = false;
  // Its log was damaged, or its directory is an old copy, and it has not caught up since.
  bool suspect = false;
  // Why it cannot serve the shard though it has won the epoch, in plain words; empty if it can.
  std::string obstacle;
  // For a leader: how many records each follower has yet to sync.
  std::map<NodeId, uint64_t> lag;
  // One of its table files is damaged.
  bool damaged = false;
};

}  // namespace varve
