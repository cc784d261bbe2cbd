#include "coordinator/frontend/prometheus/remote/routes.h"

#include <memory>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "common/base/log.h"
#include "common/base/status.h"
#include "common/records/write_limits.h"
#include "common/records/write_outcome.h"
#include "coordinator/frontend/http/ignored_parts.h"
#include "coordinator/frontend/prometheus/remote/remote_read.h"
#include "coordinator/frontend/prometheus/remote/remote_write.h"

namespace varve {
namespace {

constexpr std::string_view kDefaultPrometheusTable = "prometheus";

// Prometheus sends a write again after a 5xx and drops it after a 4xx, which by default includes
// 408 and 429. So whatever may pass is a 503.
HttpResponse RemoteFailure(const absl::Status& status) {
  HttpResponse response{.code = 500, .body = fmt::format("{}\n", MessageOf(status))};
  if (absl::IsInvalidArgument(status)) response.code = 400;
  if (absl::IsOutOfRange(status) || IsNeverFits(status)) response.code = 413;
  if (absl::IsUnimplemented(status)) response.code = 415;
  if (IsRetryable(status)) {
    response.code = 503;
    response.headers.emplace_back("Retry-After", "1");
  }
  return response;
}

// Remote write names its version's message in the Content-Type. Without one it is 1.0.
absl::Status CheckWriteVersion(const HttpRequest& request) {
  for (absl::string_view part : absl::StrSplit(ToAbsl(request.Header("Content-Type")), ';')) {
    part = absl::StripAsciiWhitespace(part);
    if (!absl::StartsWithIgnoreCase(part, "proto=")) continue;
    part.remove_prefix(part.find('=') + 1);
    part = absl::StripSuffix(absl::StripPrefix(part, "\""), "\"");
    if (part == "prometheus.WriteRequest") continue;
    return absl::UnimplementedError(fmt::format(
        "the message {} is not supported; send prometheus.WriteRequest, which is remote write 1.0",
        Quoted(FromAbsl(part))));
  }
  return absl::OkStatus();
}

// Thread-safe.
class PrometheusRoutes {
 public:
  PrometheusRoutes(Coordinator& coordinator, BodyReader& bodies)
      : limits_(coordinator.limits),
        bodies_(bodies),
        writer_(coordinator, bodies),
        reader_(coordinator),
        ignored_(coordinator.environment.metrics),
        writes_(coordinator.environment.metrics, "http", "remote_write"),
        reads_(coordinator.environment.metrics, "http", "remote_read") {}

  HttpResponse ServeWrite(HttpRequest& request) {
    const Duration start = SystemClock().Elapsed();
    std::vector<std::string> ignored;
    const absl::Status status = Write(request, ignored);
    writes_.Record(status, SystemClock().Elapsed() - start);
    HttpResponse response = status.ok() ? HttpResponse{.code = 204} : RemoteFailure(status);
    if (!status.ok())
      response.headers.emplace_back(kWriteOutcomeKey, OutcomeName(OutcomeOf(status)));
    ignored_.Report(request, {"db", "table"}, response, std::move(ignored));
    return response;
  }

  HttpResponse ServeRead(HttpRequest& request) {
    const Duration start = SystemClock().Elapsed();
    absl::StatusOr<HttpResponse> response = Read(request);
    reads_.Record(response.status(), SystemClock().Elapsed() - start);
    if (response.ok()) return *std::move(response);
    if (request.streaming() && !absl::IsCancelled(response.status())) {
      // The client sees only that the connection ends.
      Log(LogLevel::kWarning, "a remote read broke off: {}", MessageOf(response.status()));
    }
    return RemoteFailure(response.status());
  }

 private:
  struct Arrival {
    std::string database;
    std::string table;
    RequestBody body;
  };

  absl::StatusOr<Arrival> Receive(HttpRequest& request) {
    std::string database = request.Parameter("db");
    if (database.empty()) database = kDefaultDatabase;
    std::string table = request.Parameter("table");
    if (table.empty()) table = kDefaultPrometheusTable;
    VARVE_RETURN_IF_ERROR(CheckName("database name", database, limits_));
    VARVE_RETURN_IF_ERROR(CheckName("table name", table, limits_));
    VARVE_ASSIGN_OR_RETURN(RequestBody body, bodies_.ReadSnappy(request));
    return Arrival{std::move(database), std::move(table), std::move(body)};
  }

  absl::Status Write(HttpRequest& request, std::vector<std::string>& ignored) {
    VARVE_RETURN_IF_ERROR(NotWritten(CheckWriteVersion(request)));
    absl::StatusOr<Arrival> arrival = Receive(request);
    if (!arrival.ok()) return NotWritten(arrival.status());
    return writer_.Write(arrival->database, arrival->table, arrival->body, ignored);
  }

  absl::StatusOr<HttpResponse> Read(HttpRequest& request) {
    VARVE_ASSIGN_OR_RETURN(const Arrival arrival, Receive(request));
    return reader_.Read(arrival.database, arrival.table, arrival.body.text(), request);
  }

  const Limits& limits_;
  BodyReader& bodies_;
  prom::RemoteWriter writer_;
  prom::RemoteReader reader_;
  IgnoredParts ignored_;
  const RequestMetrics writes_;
  const RequestMetrics reads_;
};

}  // namespace

void AddPrometheusRoutes(HttpServer& server, Coordinator& coordinator, BodyReader& bodies) {
  const auto routes = std::make_shared<PrometheusRoutes>(coordinator, bodies);
  server.Route("POST", "/api/v1/write", {Scope::kWrite, "db"},
               std::bind_front(&PrometheusRoutes::ServeWrite, routes));
  server.Route("POST", "/api/v1/read", {Scope::kRead, "db"},
               std::bind_front(&PrometheusRoutes::ServeRead, routes));
}

}  // namespace varve
