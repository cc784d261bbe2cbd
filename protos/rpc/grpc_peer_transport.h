#pragma once

#include <memory>

#include "protos/peer_api.h"

namespace varve {

// Reaches each other node over one gRPC stream, which is opened again whenever it breaks.
std::unique_ptr<PeerTransport> NewGrpcPeerTransport();

}  // namespace varve
