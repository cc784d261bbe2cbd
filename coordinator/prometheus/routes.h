// Prometheus's remote write and remote read.

#pragma once

#include "common/http/http_server.h"
#include "coordinator/coordinator.h"
#include "coordinator/http/body_reader.h"

namespace varve {

// Serves POST /api/v1/write and POST /api/v1/read. `coordinator` and `bodies` must outlive the
// server.
void AddPrometheusRoutes(HttpServer& server, Coordinator& coordinator, BodyReader& bodies);

}  // namespace varve
