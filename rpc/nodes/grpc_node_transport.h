#pragma once

#include <memory>

#include "common/cluster/map/map_watcher.h"
#include "protos/api/node_api.h"

namespace varve {

class Certificates;

// Reaches nodes over gRPC, with one connection to each, which is closed when the map shows that the
// node has restarted or gone. `watcher` must outlive the transport. `tls` is as for
// DialCredentials().
std::unique_ptr<NodeTransport> NewGrpcNodeTransport(const MapWatcher& watcher,
                                                    const Certificates* tls = nullptr);

}  // namespace varve
