#pragma once

#include "common/net/http/http_server.h"
#include "coordinator/frontend/grpc/public_service.h"

namespace varve {

// Serves the console's page, and the JSON routes under /api/ from which it reads. `coordinator`
// must outlive the server.
void AddConsoleRoutes(HttpServer& server, Coordinator& coordinator,
                      const PublicServiceOptions& options);

}  // namespace varve
