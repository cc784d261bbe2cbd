// Passes backups between a client and the nodes.

#pragma once

#include <functional>

#include "coordinator/service/coordinator.h"
#include "varve/v1/varve.pb.h"

namespace varve {

absl::Status BackUpShard(Router& router, const v1::BackUpShardRequest& request,
                         const Router::Caller& caller, const BackupSink& send);

// Has a node unpack the objects, and writes their points as any client would. `first` is the
// stream's first message, and `receive` gives the next one, or false at the end.
absl::Status RestoreShard(Coordinator& coordinator, const v1::RestoreShardRequest& first,
                          const std::function<bool(v1::RestoreShardRequest&)>& receive,
                          const Cancellation& cancellation, v1::RestoreShardResponse& response);

}  // namespace varve
