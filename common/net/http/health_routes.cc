#include "common/net/http/health_routes.h"

#include <utility>

#include "common/base/status.h"

namespace varve {

void AddHealthRoutes(HttpServer& server, Metrics& metrics, std::function<absl::Status()> ready,
                     std::function<absl::Status()> alive) {
  server.Route("GET", "/healthz", kProbeRoute,
               [alive = std::move(alive)](HttpRequest&) -> HttpResponse {
                 const absl::Status status = alive();
                 if (status.ok()) return {.body = "ok\n"};
                 return {.code = 503, .body = fmt::format("failed: {}\n", MessageOf(status))};
               });
  server.Route("GET", "/readyz", kProbeRoute,
               [ready = std::move(ready)](HttpRequest&) -> HttpResponse {
                 const absl::Status status = ready();
                 if (status.ok()) return {.body = "ready\n"};
                 return {.code = 503, .body = fmt::format("not ready: {}\n", MessageOf(status))};
               });
  server.Route("GET", "/metrics", kProbeRoute, [&metrics](HttpRequest&) {
    return HttpResponse{.content_type = "text/plain; version=0.0.4; charset=utf-8",
                        .body = metrics.Render()};
  });
}

}  // namespace varve
