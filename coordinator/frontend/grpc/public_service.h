#pragma once

#include <memory>

#include "coordinator/service/coordinator.h"
#include "grpcpp/impl/service_type.h"

namespace varve {

class TokenFile;

struct PublicServiceOptions {
  // A stream is cancelled if its reader takes no message for this long, since a query holds on to
  // memtables and files while it lasts. So is a write whose message does not arrive.
  Duration stall_limit = std::chrono::minutes(1);
  // If null, every call is allowed.
  const TokenFile* tokens = nullptr;
};

// The varve.v1.Varve service. `coordinator` and the tokens must outlive it.
std::unique_ptr<grpc::Service> NewPublicService(Coordinator& coordinator,
                                                const PublicServiceOptions& options = {});

// The size past which gRPC itself refuses a message. It is above the limit on a request, so that a
// request that is merely too large gets an error that names the setting.
inline uint64_t MaxMessageBytes(const Limits& limits) {
  return 2 * limits.request_bytes + (1 << 20);
}

}  // namespace varve
