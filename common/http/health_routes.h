#pragma once

#include <functional>

#include "absl/status/status.h"
#include "common/http/http_server.h"
#include "common/metrics.h"

namespace varve {

// Serves /healthz, /metrics and /readyz, which is 503 with the reason while `ready` fails. `ready`
// must be thread-safe, and `metrics` must outlive the server.
void AddHealthRoutes(HttpServer& server, Metrics& metrics, std::function<absl::Status()> ready);

}  // namespace varve
