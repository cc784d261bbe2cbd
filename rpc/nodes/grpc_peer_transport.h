#pragma once

#include <memory>

#include "common/system/memory_budget.h"
#include "protos/api/peer_api.h"

namespace varve {

class Certificates;

// Reaches each other node over one gRPC stream, which is opened again whenever it breaks. What
// waits to be sent is counted against `budget`, which must outlive the transport. `tls` is as for
// DialCredentials().
std::unique_ptr<PeerTransport> NewGrpcPeerTransport(MemoryBudget& budget,
                                                    const Certificates* tls = nullptr);

}  // namespace varve
