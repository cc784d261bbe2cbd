#include "coordinator/frontend/influx/influx_routes.h"

#include <algorithm>
#include <array>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "common/base/status.h"
#include "common/records/write_limits.h"
#include "common/records/write_outcome.h"
#include "coordinator/frontend/http/ignored_parts.h"
#include "nlohmann/json.hpp"

namespace varve {
namespace {

// How one version of InfluxDB's API differs from the others.
struct Dialect {
  const char* path;
  // The query parameter that names the database.
  const char* database;
  // The `method` label of its metrics.
  const char* method;
  // The query parameter that only this version has.
  const char* own = nullptr;
};

constexpr Dialect kVersion1 = {"/write", "db", "write", "rp"};
constexpr Dialect kVersion2 = {"/api/v2/write", "bucket", "write_v2"};
constexpr Dialect kVersion3 = {"/api/v3/write_lp", "db", "write_v3", "accept_partial"};

// The API level that clients may assume.
constexpr std::string_view kInfluxVersion = "1.8.0";

// A write that did not fully succeed.
struct Failure {
  int http_code = 0;
  absl::Status status;
  std::optional<LineReport> report;
  // These two are only for InfluxDB 3. The first has an entry for each of the report's errors.
  std::vector<std::string> line_starts;
  bool refused_whole = false;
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

HttpResponse InfluxJson(int code, const nlohmann::ordered_json& json) {
  return {.code = code,
          .content_type = "application/json",
          .body = json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n"};
}

// InfluxDB 3 lists the bad lines of a partial write, but gives only the first of a refused one.
nlohmann::ordered_json ErrorOfVersion3(const Failure& failure) {
  if (!failure.report) return {{"error", MessageOf(failure.status)}, {"data", nullptr}};
  nlohmann::ordered_json lines;
  for (size_t i = 0; i < failure.line_starts.size(); ++i) {
    const LineError& error = failure.report->errors[i];
    lines.push_back({{"error_message", error.message},
                     {"line_number", error.line},
                     {"original_line", failure.line_starts[i]}});
  }
  if (failure.refused_whole) return {{"error", "line protocol parsing error"}, {"data", lines[0]}};
  return {{"error", "partial write of line protocol occurred"}, {"data", std::move(lines)}};
}

HttpResponse ResponseOf(const Failure& failure, const Dialect& dialect) {
  nlohmann::ordered_json json;
  if (&dialect == &kVersion1) {
    json["error"] = WithoutMisleadingPhrases(MessageOf(failure.status), failure.http_code);
  } else if (&dialect == &kVersion3) {
    json = ErrorOfVersion3(failure);
  } else {
    json["code"] = KindOf(failure.http_code);
    json["message"] = MessageOf(failure.status);
  }
  if (failure.report) {
    json["good_lines"] = failure.report->good_lines;
    json["bad_lines"] = failure.report->bad_lines;
    if (failure.report->expired_lines > 0) json["expired_lines"] = failure.report->expired_lines;
  }
  if (failure.report && &dialect != &kVersion3) {
    for (const LineError& error : failure.report->errors) {
      json["errors"].push_back(
          {{"line", error.line},
           {"message", WithoutMisleadingPhrases(error.message, failure.http_code)}});
    }
  }
  HttpResponse response = InfluxJson(failure.http_code, json);
  response.headers.emplace_back(kWriteOutcomeKey, OutcomeName(OutcomeOf(failure.status)));
  if (response.code == 503) response.headers.emplace_back("Retry-After", "1");
  return response;
}

// InfluxDB 3 spells the units out, and guesses unless it is told.
absl::StatusOr<int64_t> PrecisionOfVersion3(std::string_view name) {
  if (name.empty() || name == "auto") return kGuessedPrecision;
  constexpr auto kUnits = std::to_array<std::pair<std::string_view, std::string_view>>(
      {{"second", "s"}, {"millisecond", "ms"}, {"microsecond", "us"}, {"nanosecond", "ns"}});
  const auto* const unit =
      std::ranges::find(kUnits, name, [](const auto& each) { return each.first; });
  const absl::StatusOr<int64_t> precision =
      ParsePrecision(unit == kUnits.end() ? name : unit->second);
  if (precision.ok()) return *precision;
  return absl::InvalidArgumentError(fmt::format(
      "precision {} is not one of auto, second, millisecond, microsecond and nanosecond",
      Quoted(name)));
}

// The start of the line of each error. The errors are in order.
std::vector<std::string> StartsOfLines(std::string_view text, std::span<const LineError> errors) {
  constexpr size_t kLongestStart = 256;
  std::vector<std::string> starts;
  uint64_t line = 1;
  for (const LineError& error : errors) {
    for (; line < error.line; ++line) text.remove_prefix(text.find('\n') + 1);
    starts.emplace_back(text.substr(0, std::min(text.find_first_of("\r\n"), kLongestStart)));
  }
  return starts;
}

// What the parameters of a write ask for.
struct LineRequest {
  // As it was named.
  std::string database;
  Databases::WriteTarget target;
  int64_t precision = 1;
  bool accept_partial = true;
};

// What the write routes share. Thread-safe. The server must outlive it.
class LineWriter {
 public:
  LineWriter(const HttpServer& server, Metrics& metrics, BodyReader& bodies, const Limits& limits,
             InfluxBackend backend)
      : server_(server),
        limits_(limits),
        backend_(std::move(backend)),
        bodies_(bodies),
        ignored_(metrics),
        good_lines_(AddLineCounter(metrics, "stored")),
        bad_lines_(AddLineCounter(metrics, "refused")) {}

  HttpResponse Serve(HttpRequest& request, const Dialect& dialect, const RequestMetrics& requests) {
    const Duration start = SystemClock().Elapsed();
    const absl::StatusOr<LineRequest> asked = Understand(request, dialect);
    // The server has checked the token against the name in the URL. A token for the bucket "db/rp"
    // alone must not reach "db" through a policy that lives there.
    if (asked.ok() && !IsHomeIn(asked->target.home, asked->database)) {
      if (auto refusal = server_.RefusalFor(request, Scope::kWrite, asked->target.home)) {
        return *std::move(refusal);
      }
    }
    const std::optional<Failure> failure =
        asked.ok() ? Write(request, dialect, *asked) : Refuse(asked.status());
    requests.Record(failure ? failure->status : absl::OkStatus(), SystemClock().Elapsed() - start);
    HttpResponse response = failure ? ResponseOf(*failure, dialect) : HttpResponse{.code = 204};
    const bool used_own =
        dialect.own != nullptr && !(asked.ok() && asked->target.policy_is_unknown);
    // Clients of InfluxDB 2 must name an organization, though there is only one.
    ignored_.Report(
        request,
        {dialect.database, used_own ? dialect.own : dialect.database, "precision", "org", "orgID"},
        response);
    AddInfluxHeaders(response);
    return response;
  }

 private:
  static Failure Refuse(const absl::Status& status) {
    return {CodeOfRequestError(status), NotWritten(status)};
  }

  absl::StatusOr<LineRequest> Understand(const HttpRequest& request, const Dialect& dialect) const {
    LineRequest asked{request.Parameter(dialect.database)};
    const char* const other = (&dialect == &kVersion2 ? kVersion1 : kVersion2).database;
    if (asked.database.empty() && !request.Parameter(other).empty()) {
      return absl::InvalidArgumentError(
          fmt::format("{} takes the database as the parameter {}, not {}", dialect.path,
                      dialect.database, other));
    }
    if (asked.database.empty() && &dialect == &kVersion3) {
      return absl::InvalidArgumentError("the parameter db is missing");
    }
    if (asked.database.empty()) asked.database = kDefaultDatabase;
    VARVE_RETURN_IF_ERROR(CheckName("database name", asked.database, limits_));
    const auto parse = &dialect == &kVersion3 ? PrecisionOfVersion3 : ParsePrecision;
    VARVE_ASSIGN_OR_RETURN(asked.precision, parse(request.Parameter("precision")));
    const std::string own = dialect.own == nullptr ? "" : request.Parameter(dialect.own);
    if (&dialect == &kVersion1) {
      VARVE_ASSIGN_OR_RETURN(asked.target, backend_.target_of_write(asked.database, own));
      return asked;
    }
    if (!own.empty() && !absl::SimpleAtob(own, &asked.accept_partial)) {
      return absl::InvalidArgumentError(
          fmt::format("{} is {}, but must be true or false", dialect.own, Quoted(own)));
    }
    VARVE_ASSIGN_OR_RETURN(asked.target.home, backend_.home_of_bucket(asked.database));
    return asked;
  }

  std::optional<Failure> Write(HttpRequest& request, const Dialect& dialect,
                               const LineRequest& asked) {
    const absl::StatusOr<RequestBody> body = bodies_.Read(request);
    if (!body.ok()) return Refuse(body.status());
    const absl::StatusOr<LineReport> report = backend_.write_lines(
        asked.target.home, body->text(), asked.precision, asked.accept_partial);
    if (!report.ok()) return Failure{CodeOfWriteError(report.status()), report.status()};
    good_lines_.Add(static_cast<double>(report->good_lines));
    bad_lines_.Add(static_cast<double>(report->bad_lines));
    if (report->bad_lines == 0) return std::nullopt;
    Failure failure{400, BadLines(*report), *report};
    if (&dialect == &kVersion3) failure.line_starts = StartsOfLines(body->text(), report->errors);
    failure.refused_whole = !asked.accept_partial && report->good_lines == 0;
    return failure;
  }

  static Counter AddLineCounter(Metrics& metrics, const std::string& result) {
    return metrics.AddCounter("varve_http_lines_total", "Lines of line protocol, by their fate.",
                              {{"result", result}});
  }

  const HttpServer& server_;
  const Limits limits_;
  const InfluxBackend backend_;
  BodyReader& bodies_;
  IgnoredParts ignored_;
  const Counter good_lines_;
  const Counter bad_lines_;
};

HttpResponse AnswerPing(const HttpRequest& request) {
  const std::string verbose = request.Parameter("verbose");
  HttpResponse response = verbose.empty() || verbose == "0" || verbose == "false"
                              ? HttpResponse{.code = 204}
                              : InfluxJson(200, {{"version", kInfluxVersion}});
  AddInfluxHeaders(response);
  return response;
}

// Clients compare the name, so it is InfluxDB's.
HttpResponse HealthOf(const absl::Status& ready) {
  HttpResponse response =
      InfluxJson(ready.ok() ? 200 : 503,
                 {{"checks", nlohmann::ordered_json::array()},
                  {"message", ready.ok() ? "ready for queries and writes" : MessageOf(ready)},
                  {"name", "influxdb"},
                  {"status", ready.ok() ? "pass" : "fail"},
                  {"version", kInfluxVersion}});
  AddInfluxHeaders(response);
  return response;
}

}  // namespace

InfluxBackend InfluxBackend::Of(Coordinator& coordinator) {
  return {std::bind_front(&Databases::TargetOfWrite, &coordinator.databases),
          std::bind_front(&Databases::HomeOfBucket, &coordinator.databases),
          std::bind_front(&Ingest::WriteLines, &coordinator.ingest),
          std::bind_front(&Coordinator::Ready, &coordinator)};
}

void AddInfluxHeaders(HttpResponse& response) {
  response.headers.emplace_back("X-Influxdb-Build", "Varve");
  response.headers.emplace_back("X-Influxdb-Version", kInfluxVersion);
}

void AddInfluxRoutes(HttpServer& server, Metrics& metrics, BodyReader& bodies, const Limits& limits,
                     InfluxBackend backend) {
  server.Route("GET", "/health", kProbeRoute,
               [ready = backend.ready](HttpRequest&) { return HealthOf(ready()); });
  const auto writer =
      std::make_shared<LineWriter>(server, metrics, bodies, limits, std::move(backend));
  for (const Dialect* dialect : {&kVersion1, &kVersion2, &kVersion3}) {
    const RequestMetrics requests(metrics, "http", dialect->method);
    const RouteAccess access{Scope::kWrite, dialect->database};
    server.Route("POST", dialect->path, access, [writer, dialect, requests](HttpRequest& request) {
      return writer->Serve(request, *dialect, requests);
    });
  }
  server.Route("GET", "/ping", kOpenRoute, AnswerPing);
}

}  // namespace varve
