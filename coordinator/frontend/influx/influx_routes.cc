#include "coordinator/frontend/influx/influx_routes.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>

#include "absl/strings/str_replace.h"
#include "common/base/status.h"
#include "common/records/write_limits.h"
#include "common/records/write_outcome.h"
#include "coordinator/frontend/http/ignored_parts.h"
#include "coordinator/frontend/influx/influx_statement.h"
#include "nlohmann/json.hpp"

namespace varve {
namespace {

// How one version of InfluxDB's API differs from the other.
struct Dialect {
  const char* path;
  // The query parameter that names the database.
  const char* database;
  // The `method` label of its metrics.
  const char* method;
};

constexpr Dialect kVersion1 = {"/write", "db", "write"};
constexpr Dialect kVersion2 = {"/api/v2/write", "bucket", "write_v2"};

// The API level that clients may assume.
constexpr std::string_view kInfluxVersion = "1.8.0";

// A write that did not fully succeed.
struct Failure {
  int http_code = 0;
  absl::Status status;
  std::optional<LineReport> report;
};

// Telegraf's output for InfluxDB 1 drops a batch after any 4xx, 408 and 429 included, so all that
// may succeed later is a 503. Its output for InfluxDB 2 halves a batch after a 413.
int CodeOfWriteError(const absl::Status& status) {
  if (IsRetryable(status)) return 503;
  if (IsNeverFits(status)) return 413;
  if (absl::IsInvalidArgument(status) || absl::IsOutOfRange(status)) return 400;
  return absl::IsNotFound(status) ? 404 : 500;
}

int CodeOfRequestError(const absl::Status& status) {
  if (absl::IsOutOfRange(status)) return 413;
  return absl::IsUnimplemented(status) ? 415 : CodeOfWriteError(status);
}

// Telegraf's output for InfluxDB 1 looks for phrases in an error, which may quote a user's text. It
// repeats a batch for ever after the first of these, and drops one after the others although the
// code asks for a retry. So a space in each is spelled as an escape.
std::string WithoutMisleadingPhrases(std::string_view error, int http_code) {
  std::string text =
      absl::StrReplaceAll(std::string(error), {{"database not found", R"(database\x20not found)"}});
  if (http_code < 500) return text;
  return absl::StrReplaceAll(text, {{"partial write", R"(partial\x20write)"},
                                    {"unable to parse", R"(unable\x20to parse)"},
                                    {"retention policy", R"(retention\x20policy)"},
                                    {"hinted handoff", R"(hinted\x20handoff)"}});
}

// InfluxDB 2's name for the kind of an error.
std::string_view KindOf(int http_code) {
  switch (http_code) {
    case 404:
      return "not found";
    case 413:
      return "request too large";
    case 415:
      return "unsupported media type";
    case 500:
      return "internal error";
    case 503:
      return "unavailable";
    default:
      return "invalid";
  }
}

// The message starts as InfluxDB 1's does, which is how clients know not to send the lines again.
absl::Status BadLines(const LineReport& report) {
  constexpr size_t kLinesInMessage = 10;
  std::string message = "partial write: ";
  if (report.expired_lines > 0) {
    message += fmt::format("points beyond retention policy dropped={}; ", report.expired_lines);
  }
  message += fmt::format("good lines stored: {}, bad lines refused: {}", report.good_lines,
                         report.bad_lines);
  const size_t shown = std::min(report.errors.size(), kLinesInMessage);
  for (const LineError& error : std::span(report.errors).first(shown)) {
    message += fmt::format("; line {}: {}", error.line, error.message);
  }
  if (report.bad_lines > shown) message += fmt::format("; and {} more", report.bad_lines - shown);
  return WithOutcome(absl::InvalidArgumentError(message), report.good_lines > 0
                                                              ? WriteOutcome::kPartlyWritten
                                                              : WriteOutcome::kNotWritten);
}

HttpResponse ResponseOf(const Failure& failure, const Dialect& dialect) {
  nlohmann::ordered_json json;
  if (&dialect == &kVersion1) {
    json["error"] = WithoutMisleadingPhrases(MessageOf(failure.status), failure.http_code);
  } else {
    json["code"] = KindOf(failure.http_code);
    json["message"] = MessageOf(failure.status);
  }
  if (failure.report) {
    json["good_lines"] = failure.report->good_lines;
    json["bad_lines"] = failure.report->bad_lines;
    if (failure.report->expired_lines > 0) json["expired_lines"] = failure.report->expired_lines;
    for (const LineError& error : failure.report->errors) {
      json["errors"].push_back(
          {{"line", error.line},
           {"message", WithoutMisleadingPhrases(error.message, failure.http_code)}});
    }
  }
  HttpResponse response{
      .code = failure.http_code,
      .content_type = "application/json",
      .body = json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n"};
  response.headers.emplace_back(kWriteOutcomeKey, OutcomeName(OutcomeOf(failure.status)));
  if (response.code == 503) response.headers.emplace_back("Retry-After", "1");
  return response;
}

// What both write routes share. Thread-safe.
class LineWriter {
 public:
  LineWriter(Metrics& metrics, BodyReader& bodies, const Limits& limits, LineSink sink)
      : limits_(limits),
        sink_(std::move(sink)),
        bodies_(bodies),
        good_lines_(AddLineCounter(metrics, "stored")),
        bad_lines_(AddLineCounter(metrics, "refused")) {}

  std::optional<Failure> Write(HttpRequest& request, const Dialect& dialect) {
    const auto refuse = [](const absl::Status& status) {
      return Failure{CodeOfRequestError(status), NotWritten(status)};
    };
    std::string database = request.Parameter(dialect.database);
    const char* const other = (&dialect == &kVersion1 ? kVersion2 : kVersion1).database;
    if (database.empty() && !request.Parameter(other).empty()) {
      return refuse(absl::InvalidArgumentError(
          fmt::format("{} takes the database as the parameter {}, not {}", dialect.path,
                      dialect.database, other)));
    }
    if (database.empty()) database = kDefaultDatabase;
    if (const absl::Status named = CheckName("database name", database, limits_); !named.ok()) {
      return refuse(named);
    }
    const absl::StatusOr<int64_t> precision = ParsePrecision(request.Parameter("precision"));
    if (!precision.ok()) return refuse(precision.status());
    const absl::StatusOr<RequestBody> body = bodies_.Read(request);
    if (!body.ok()) return refuse(body.status());

    const absl::StatusOr<LineReport> report = sink_(database, body->text(), *precision);
    if (!report.ok()) return Failure{CodeOfWriteError(report.status()), report.status()};
    good_lines_.Add(static_cast<double>(report->good_lines));
    bad_lines_.Add(static_cast<double>(report->bad_lines));
    if (report->bad_lines > 0) return Failure{400, BadLines(*report), *report};
    return std::nullopt;
  }

 private:
  static Counter AddLineCounter(Metrics& metrics, const std::string& result) {
    return metrics.AddCounter("varve_http_lines_total", "Lines of line protocol, by their fate.",
                              {{"result", result}});
  }

  const Limits limits_;
  const LineSink sink_;
  BodyReader& bodies_;
  const Counter good_lines_;
  const Counter bad_lines_;
};

// The database that a request to /query asks to have created.
absl::StatusOr<std::string> DatabaseToCreate(HttpRequest& request, BodyReader& bodies,
                                             const Limits& limits) {
  VARVE_ASSIGN_OR_RETURN(const RequestBody form, bodies.Read(request));
  std::string statement = FormValue(form.text(), "q");
  if (statement.empty()) statement = request.Parameter("q");
  if (statement.empty()) return absl::InvalidArgumentError("the parameter q is missing");
  VARVE_ASSIGN_OR_RETURN(std::string database, ParseCreateDatabase(statement));
  VARVE_RETURN_IF_ERROR(CheckName("database name", database, limits));
  return database;
}

// A database appears on its first write, so there is nothing to do but to say whether that would
// be allowed.
HttpResponse ServeStatement(const HttpServer& server, HttpRequest& request, BodyReader& bodies,
                            const Limits& limits) {
  const absl::StatusOr<std::string> database = DatabaseToCreate(request, bodies, limits);
  if (auto refusal = server.RefusalFor(request, Scope::kWrite,
                                       database.value_or(request.Parameter(kVersion1.database)))) {
    return *std::move(refusal);
  }
  if (!database.ok()) {
    const absl::Status& status = database.status();
    return ResponseOf({CodeOfRequestError(status), NotWritten(status)}, kVersion1);
  }
  return {.content_type = "application/json", .body = "{\"results\":[{\"statement_id\":0}]}\n"};
}

}  // namespace

void AddInfluxRoutes(HttpServer& server, Metrics& metrics, BodyReader& bodies, const Limits& limits,
                     LineSink sink) {
  const auto writer = std::make_shared<LineWriter>(metrics, bodies, limits, std::move(sink));
  const auto ignored = std::make_shared<IgnoredParts>(metrics);
  for (const Dialect* dialect : {&kVersion1, &kVersion2}) {
    const RequestMetrics requests(metrics, "http", dialect->method);
    const RouteAccess access{Scope::kWrite, dialect->database};
    server.Route(
        "POST", dialect->path, access, [writer, ignored, dialect, requests](HttpRequest& request) {
          const Duration start = SystemClock().Elapsed();
          const std::optional<Failure> failure = writer->Write(request, *dialect);
          requests.Record(failure ? failure->status : absl::OkStatus(),
                          SystemClock().Elapsed() - start);
          HttpResponse response =
              failure ? ResponseOf(*failure, *dialect) : HttpResponse{.code = 204};
          // Clients of InfluxDB 2 must name an organization, though there is only one.
          ignored->Report(request, {dialect->database, "precision", "org", "orgID"}, response);
          return response;
        });
  }
  for (const char* method : {"GET", "POST"}) {
    server.Route(method, "/query", {.scope = Scope::kWrite, .handler_checks_database = true},
                 [&server, &bodies, limits](HttpRequest& request) {
                   return ServeStatement(server, request, bodies, limits);
                 });
  }
  server.Route("GET", "/ping", kOpenRoute, [](HttpRequest&) {
    return HttpResponse{.code = 204,
                        .headers = {{"X-Influxdb-Build", "Varve"},
                                    {"X-Influxdb-Version", std::string(kInfluxVersion)}}};
  });
}

}  // namespace varve
