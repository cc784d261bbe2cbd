#pragma once

#include <memory>

#include "coordinator/coordinator.h"
#include "grpcpp/impl/service_type.h"

namespace varve {

// The varve.v1.Varve service. `coordinator` must outlive it. A stream is cancelled if its reader
// takes no message for `stall_limit`, since a query holds on to memtables and files while it lasts.
std::unique_ptr<grpc::Service> NewPublicService(Coordinator& coordinator,
                                                Duration stall_limit = std::chrono::minutes(1));

// The size past which gRPC itself refuses a message. It is above the limit on a request, so that a
// request that is merely too large gets an error that names the setting.
inline uint64_t MaxMessageBytes(const Limits& limits) {
  return 2 * limits.request_bytes + (1 << 20);
}

// What gRPC may hold of messages that are arriving: the largest write that the budget could take,
// and the windows of other calls.
inline uint64_t MaxBufferedBytes(const MemoryBudget& budget) {
  return budget.limit() / 3 + (32 << 20);
}

}  // namespace varve
