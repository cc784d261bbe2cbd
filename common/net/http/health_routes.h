#pragma once

#include <functional>

#include "absl/status/status.h"
#include "common/net/http/http_server.h"
#include "common/system/metrics.h"

namespace varve {

// Serves /metrics, and /readyz and /healthz, which are 503 with the reason while `ready` and
// `alive` fail. Those must be thread-safe, and `metrics` must outlive the server.
void AddHealthRoutes(HttpServer& server, Metrics& metrics, std::function<absl::Status()> ready,
                     std::function<absl::Status()> alive = absl::OkStatus);

}  // namespace varve
