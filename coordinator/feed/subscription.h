#pragma once

#include <functional>

#include "coordinator/service/coordinator.h"
#include "varve/v1/varve.pb.h"

namespace varve {

// Serves one Subscribe call, by asking the shards' replicas for their next committed records again
// and again. The nodes keep nothing for it. `database` stands in for the request's own.
absl::Status Subscribe(Coordinator& coordinator, const v1::SubscribeRequest& request,
                       std::string_view database, const Cancellation& cancellation,
                       const std::function<absl::Status(const v1::SubscribeResponse&)>& send);

}  // namespace varve
