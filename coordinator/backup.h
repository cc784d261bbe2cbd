// Passes backups between a client and the nodes.

#pragma once

#include <functional>

#include "coordinator/coordinator.h"
#include "varve/v1/varve.pb.h"

namespace varve {

absl::Status BackUpShard(Router& router, const v1::BackUpShardRequest& request,
                         const Router::Caller& caller, const BackupSink& send);

// Has a node unpack the objects, and writes their points as any client would. `receive` gives the
// next message, or false at the end. Returns the number of points.
absl::StatusOr<uint64_t> RestoreShard(Coordinator& coordinator,
                                      const std::function<bool(v1::RestoreShardRequest&)>& receive,
                                      const Cancellation& cancellation);

}  // namespace varve
