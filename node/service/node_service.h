#pragma once

#include <memory>

#include "common/system/memory_budget.h"
#include "common/system/metrics.h"
#include "grpcpp/impl/service_type.h"
#include "protos/api/peer_api.h"

namespace varve {

// The varve.node.v1.Node service. Thread-safe.
class NodeService {
 public:
  // The arguments must outlive it.
  static std::unique_ptr<NodeService> Create(NodeApi& node, PeerApi& peer, MemoryBudget& budget,
                                             Metrics& metrics);
  virtual ~NodeService() = default;

  virtual grpc::Service* service() = 0;
  // Ends the streams of other nodes, which never end by themselves, and refuses new ones. Call it
  // before stopping the server.
  virtual void EndPeerStreams() = 0;
};

}  // namespace varve
