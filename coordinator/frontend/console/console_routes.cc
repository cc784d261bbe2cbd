#include "coordinator/frontend/console/console_routes.h"

#include "common/base/status.h"
#include "coordinator/frontend/console/listings.h"
#include "coordinator/frontend/console/page_routes.h"
#include "coordinator/frontend/console/query_parameters.h"
#include "coordinator/frontend/console/status_json.h"

namespace varve {
namespace {

using JsonHandler = std::function<absl::Status(HttpRequest&, HttpAnswer&)>;

// Counts and times the requests under the label `method`.
HttpHandler Measured(Metrics& metrics, std::string_view method, JsonHandler handler) {
  return [requests = RequestMetrics(metrics, "http", method),
          handler = std::move(handler)](HttpRequest& request) {
    const Duration start = SystemClock().Elapsed();
    HttpAnswer answer(request);
    const absl::Status status = handler(request, answer);
    requests.Record(status, SystemClock().Elapsed() - start);
    return std::move(answer).Finish(status);
  };
}

absl::Status AnswerQuery(Coordinator& coordinator, HttpRequest& request, HttpAnswer& answer) {
  VARVE_ASSIGN_OR_RETURN(const HttpQuery query,
                         ReadQuery(request, coordinator.environment.clock.WallTime()));
  if (query.style.csv) answer.SetCsv();
  ResultText text(query.style, answer.body());
  const auto add = [&](const v1::ResultLayout& layout, const Batch& batch) -> absl::Status {
    if (!answer.HasBeenAnswered()) {
      text.SetLayout(layout);
      for (int i = 0; query.style.csv && i < layout.warnings_size(); ++i)
        answer.Warn(layout.warnings(i));
    }
    text.StartBatch(batch);
    for (size_t row = 0; row < batch.size(); ++row) {
      text.AddRow(batch, row);
      VARVE_RETURN_IF_ERROR(answer.SendIfLong());
    }
    return absl::OkStatus();
  };
  VARVE_RETURN_IF_ERROR(coordinator.queries.Query(query.request, answer, add));
  text.End();
  return absl::OkStatus();
}

absl::Status AnswerStatus(Coordinator& coordinator, uint64_t process, HttpRequest& request,
                          HttpAnswer& answer) {
  VARVE_RETURN_IF_ERROR(Parameters::Read(request, {}).status());
  VARVE_ASSIGN_OR_RETURN(answer.body(), StatusJson(coordinator, process));
  return absl::OkStatus();
}

}  // namespace

void AddConsoleRoutes(HttpServer& server, Coordinator& coordinator,
                      const PublicServiceOptions& options) {
  AddPageRoutes(server);
  Metrics& metrics = coordinator.environment.metrics;
  const auto shared = std::ref(coordinator);
  constexpr RouteAccess kReadsDatabase = {Scope::kRead, "db"};

  const HttpHandler query = Measured(metrics, "query", std::bind_front(AnswerQuery, shared));
  server.Route("GET", "/api/query", kReadsDatabase, query);
  server.Route("POST", "/api/query", kReadsDatabase, query);
  server.Route("GET", "/api/devices", kReadsDatabase,
               Measured(metrics, "devices", std::bind_front(AnswerDevices, shared)));
  server.Route("GET", "/api/tables", kReadsDatabase,
               Measured(metrics, "tables", std::bind_front(AnswerTables, shared)));
  server.Route("GET", "/api/status", {Scope::kAny},
               Measured(metrics, "status", std::bind_front(AnswerStatus, shared, RandomId())));

  const auto databases = [&coordinator, tokens = options.tokens](
                             HttpRequest& request, HttpAnswer& answer) -> absl::Status {
    std::shared_ptr<const Grant> grant;
    if (tokens != nullptr) {
      VARVE_ASSIGN_OR_RETURN(grant, GrantOf(request, *tokens));
    }
    return AnswerDatabases(coordinator, grant.get(), request, answer);
  };
  server.Route("GET", "/api/databases", {.scope = Scope::kRead, .handler_checks_database = true},
               Measured(metrics, "databases", databases));
}

}  // namespace varve
