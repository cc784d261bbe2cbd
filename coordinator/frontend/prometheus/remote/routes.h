// Prometheus's remote write and remote read.

#pragma once

#include "common/net/http/http_server.h"
#include "coordinator/frontend/http/body_reader.h"
#include "coordinator/service/coordinator.h"

namespace varve {

// Serves POST /api/v1/write and POST /api/v1/read. `coordinator` and `bodies` must outlive the
// server.
void AddPrometheusRoutes(HttpServer& server, Coordinator& coordinator, BodyReader& bodies);

}  // namespace varve
