#pragma once

#include "common/net/http/http_server.h"
#include "coordinator/frontend/http/body_reader.h"
#include "coordinator/service/coordinator.h"

namespace varve {

// Serves GET and POST /query, which run InfluxQL. Without `tokens` every client may do anything.
// What it is given must outlive the server.
void AddInfluxQueryRoute(HttpServer& server, Coordinator& coordinator, BodyReader& bodies,
                         const TokenFile* tokens);

}  // namespace varve
