#include "coordinator/frontend/influx/query_route.h"

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/line_protocol/parser.h"
#include "common/net/security/token_file.h"
#include "coordinator/frontend/http/form_body.h"
#include "coordinator/frontend/http/http_caller.h"
#include "coordinator/frontend/http/ignored_parts.h"
#include "coordinator/frontend/influx/influx_routes.h"
#include "coordinator/frontend/influx/streamed_answer.h"
#include "coordinator/influxql/statements.h"
#include "fmt/format.h"
#include "query/influxql/statement_parser.h"

namespace varve {
namespace {

using influxql::AnswerFormat;

// The parameters of a request, from its body and then from its URL.
struct QueryForm {
  const std::string& Get(std::string_view name) const {
    static const std::string kNone;
    const auto found = std::ranges::find(fields, name, &FormFields::value_type::first);
    return found == fields.end() ? kNone : found->second;
  }

  absl::StatusOr<bool> Switch(std::string_view name) const {
    bool on = false;
    if (Get(name).empty() || absl::SimpleAtob(Get(name), &on)) return on;
    return absl::InvalidArgumentError(
        fmt::format("{} is {}, but must be true or false", name, Quoted(Get(name))));
  }

  FormFields fields;
};

struct QueryOptions {
  influxql::AnswerStyle style;
  std::optional<size_t> chunk_rows;
  bool allow_stale = false;
};

absl::StatusOr<QueryOptions> OptionsOf(const QueryForm& form) {
  constexpr size_t kDefaultChunkRows = 10'000;
  QueryOptions options;
  if (const std::string& epoch = form.Get("epoch"); !epoch.empty()) {
    options.style.epoch = ParsePrecision(epoch).value_or(0);
    if (options.style.epoch <= 0) {
      return absl::InvalidArgumentError(
          fmt::format("epoch is {}, but must be ns, u, ms, s, m or h", Quoted(epoch)));
    }
  }
  VARVE_ASSIGN_OR_RETURN(options.style.pretty, form.Switch("pretty"));
  VARVE_ASSIGN_OR_RETURN(options.style.escape_formulas, form.Switch("escape_formulas"));
  VARVE_ASSIGN_OR_RETURN(options.allow_stale, form.Switch("allow_stale"));
  VARVE_ASSIGN_OR_RETURN(const bool chunked, form.Switch("chunked"));
  size_t rows = 0;
  if (const std::string& size = form.Get("chunk_size");
      !size.empty() && !absl::SimpleAtoi(size, &rows)) {
    return absl::InvalidArgumentError(
        fmt::format("chunk_size is {}, but must be a whole number", Quoted(size)));
  }
  if (chunked) options.chunk_rows = rows > 0 ? rows : kDefaultChunkRows;
  return options;
}

// The format that the Accept header prefers, or else JSON.
std::unique_ptr<AnswerFormat> FormatFor(std::string_view accept, const influxql::AnswerStyle& style,
                                        SpillSpace& spill) {
  constexpr std::array<std::string_view, 4> kTypes = {"application/json", "application/csv",
                                                      "text/csv", "application/x-msgpack"};
  const std::string_view type = PreferredOf(accept, kTypes).value_or(kTypes.front());
  if (type.ends_with("csv")) return influxql::NewCsvFormat(style, type);
  return type == kTypes.front() ? influxql::NewJsonFormat(style)
                                : influxql::NewMessagePackFormat(style, spill);
}

// Thread-safe.
class QueryRoute {
 public:
  QueryRoute(Coordinator& coordinator, BodyReader& bodies, const TokenFile* tokens)
      : coordinator_(coordinator),
        bodies_(bodies),
        tokens_(tokens),
        requests_(coordinator.environment.metrics, "http", "influxql"),
        ignored_(coordinator.environment.metrics) {}

  HttpResponse Serve(HttpRequest& request) {
    const Duration start = SystemClock().Elapsed();
    absl::Status outcome;
    absl::StatusOr<HttpResponse> response = Answer(request, outcome);
    outcome.Update(response.status());
    requests_.Record(outcome, SystemClock().Elapsed() - start);
    return response.ok() ? *std::move(response) : Refusal(request, response.status());
  }

 private:
  // A failure means that no statement was run. `outcome` gets that of a statement.
  absl::StatusOr<HttpResponse> Answer(HttpRequest& request, absl::Status& outcome) {
    VARVE_ASSIGN_OR_RETURN(const QueryForm form, FormOf(request));
    const std::string& text = form.Get("q");
    if (absl::StripAsciiWhitespace(text).empty())
      return absl::InvalidArgumentError(R"(missing required parameter "q")");
    VARVE_ASSIGN_OR_RETURN(const QueryOptions options, OptionsOf(form));
    VARVE_ASSIGN_OR_RETURN(const auto statements, ParseStatements(text, form.Get("params")));
    VARVE_ASSIGN_OR_RETURN(const auto grant,
                           tokens_ == nullptr ? Grant::Everything() : GrantOf(request, *tokens_));
    // A page of any site can make a browser send this request to a server on loopback.
    const bool changes = std::ranges::any_of(statements, &Statement::Changes);
    if (changes && request.Header("Sec-Fetch-Site") == "cross-site") {
      return absl::PermissionDeniedError(
          "permission denied: a web page of another site cannot change data");
    }
    const HttpCaller caller(request);
    influxql::Client client{
        *grant, {}, caller, form.Get("db"), form.Get("rp"), options.allow_stale};
    if (changes) {
      client.requester = {request.Peer(), tokens_ == nullptr
                                              ? "not required"
                                              : tokens_->Describe(TokenOfRequest(request))};
    }
    VARVE_RETURN_IF_ERROR(influxql::Authorize(statements, client));

    HttpResponse head;
    AddInfluxHeaders(head);
    ignored_.Report(request,
                    {"q", "db", "rp", "params", "epoch", "pretty", "chunked", "chunk_size",
                     "allow_stale", "escape_formulas"},
                    head);
    const auto format =
        FormatFor(request.Header("Accept"), options.style, coordinator_.query_queue.spill());
    influxql::StreamedAnswer answer(request, *format, std::move(head), options.chunk_rows);
    for (size_t i = 0; i < statements.size(); ++i) {
      answer.BeginStatement(i);
      if (!outcome.ok()) {
        answer.EndStatement("not executed");
        continue;
      }
      outcome = influxql::RunStatement(coordinator_, statements[i], client, answer);
      if (outcome.ok() && statements[i].Changes() && request.method() != "POST") {
        answer.Warn(fmt::format(
            "deprecated use of '{}' in a read only context, please use a POST request instead",
            statements[i].text));
      }
      answer.EndStatement(MessageOf(outcome));
    }
    // A reader of CSV would take an error for data.
    return answer.Finish(
        outcome.ok() || !format->content_type().ends_with("csv") ? 200 : CodeOf(outcome));
  }

  absl::StatusOr<QueryForm> FormOf(HttpRequest& request) const {
    // A byte of a statement takes at most three in a form.
    constexpr size_t kMaxFormBytes = 4 * kMaxStatementsBytes;
    QueryForm form;
    if (request.method() == "POST") {
      VARVE_ASSIGN_OR_RETURN(const RequestBody body, bodies_.Read(request));
      if (body.size > kMaxFormBytes) {
        return absl::OutOfRangeError("the form is longer than the limit of " +
                                     FormatBytes(kMaxFormBytes));
      }
      VARVE_ASSIGN_OR_RETURN(form.fields,
                             ParseFormBody(request.Header("Content-Type"), body.text()));
    }
    std::ranges::move(ParseForm(request.query()), std::back_inserter(form.fields));
    return form;
  }

  static int CodeOf(const absl::Status& failure) {
    if (IsRetryable(failure)) return 503;
    if (absl::IsUnimplemented(failure)) return 415;
    return absl::IsInternal(failure) || absl::IsDataLoss(failure) ? 500 : 400;
  }

  HttpResponse Refusal(const HttpRequest& request, const absl::Status& failure) const {
    HttpResponse response{.code = absl::IsOutOfRange(failure) ? 413 : CodeOf(failure)};
    if (absl::IsPermissionDenied(failure) || absl::IsUnauthenticated(failure)) {
      response = RefusalOf(failure);
    } else {
      const auto format =
          FormatFor(request.Header("Accept"), {.pretty = request.Parameter("pretty") == "true"},
                    coordinator_.query_queue.spill());
      format->Refuse(MessageOf(failure));
      response.content_type = format->content_type();
      const auto keep = [&](std::string_view bytes) {
        response.body += bytes;
        return absl::OkStatus();
      };
      format->Drain(keep).IgnoreError();
    }
    if (response.code == 503) response.headers.emplace_back("Retry-After", "1");
    // Some clients show only this header. It gets only the plainest characters of the message.
    std::string brief(MessageOf(failure).substr(0, 1024));
    std::ranges::replace_if(brief, [](char c) { return !absl::ascii_isprint(c); }, '?');
    response.headers.emplace_back("X-Influxdb-Error", std::move(brief));
    AddInfluxHeaders(response);
    return response;
  }

  Coordinator& coordinator_;
  BodyReader& bodies_;
  const TokenFile* const tokens_;
  const RequestMetrics requests_;
  IgnoredParts ignored_;
};

}  // namespace

void AddInfluxQueryRoute(HttpServer& server, Coordinator& coordinator, BodyReader& bodies,
                         const TokenFile* tokens) {
  const auto route = std::make_shared<QueryRoute>(coordinator, bodies, tokens);
  for (const char* method : {"GET", "POST"}) {
    server.Route(method, "/query", {.scope = Scope::kAny, .handler_checks_database = true},
                 [route](HttpRequest& request) { return route->Serve(request); });
  }
}

}  // namespace varve
