// The way back for a shard that has no in-sync replica left.

#pragma once

#include <map>

#include "absl/status/statusor.h"
#include "common/cluster/map/shard_map.h"

namespace varve {

// The shard's record with a leader that may lack acknowledged writes: the most advanced replica
// that is up or, with none, an empty one on the least loaded node that is up. The record keeps the
// revision that it was based on.
//
// `logs` has the log ends of the shard's replicas that are up. `in_sync_are_unfit` says that the
// in-sync replicas that are up cannot lead, being damaged or rolled back, or having restarted with
// nobody to compare logs with.
//
// FAILED_PRECONDITION, saying why, if the shard can go on without loss or no node can take it.
absl::StatusOr<ShardRecord> PlanAcceptLoss(const ShardMap& map, ShardId id,
                                           const std::map<NodeId, LogPosition>& logs,
                                           bool in_sync_are_unfit);

}  // namespace varve
