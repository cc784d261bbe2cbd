#pragma once

#include <memory>

#include "protos/node_api.h"

namespace varve {

// Reaches nodes over gRPC, with one connection to each.
std::unique_ptr<NodeTransport> NewGrpcNodeTransport();

}  // namespace varve
