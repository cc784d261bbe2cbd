#pragma once

#include "common/net/http/http_server.h"

namespace varve {

// Serves the console's page at / and its other files under /console/. They hold no data, so they
// need no token.
void AddPageRoutes(HttpServer& server);

}  // namespace varve
