#pragma once

#include <memory>

#include "protos/node_api.h"

namespace varve {

class Certificates;

// Reaches nodes over gRPC, with one connection to each. `tls` is as for DialCredentials().
std::unique_ptr<NodeTransport> NewGrpcNodeTransport(const Certificates* tls = nullptr);

}  // namespace varve
