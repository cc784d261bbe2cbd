#pragma once

#include <memory>

#include "common/metrics.h"
#include "grpcpp/impl/service_type.h"
#include "protos/node_api.h"

namespace varve {

// The varve.node.v1.Node service. Both arguments must outlive it.
std::unique_ptr<grpc::Service> NewNodeService(NodeApi& node, Metrics& metrics);

}  // namespace varve
