#include "coordinator/frontend/prometheus/remote/remote_read.h"

#include "common/system/memory_shares.h"
#include "coordinator/frontend/http/http_caller.h"
#include "coordinator/frontend/prometheus/remote/series_reader.h"
#include "coordinator/read/query_plan.h"

namespace varve::prom {

namespace {

// Nothing if no series can match.
absl::StatusOr<std::optional<Scan>> PlanRemoteQuery(Coordinator& coordinator,
                                                    std::string_view database,
                                                    std::string_view table, const ReadQuery& query,
                                                    const Selector& selector) {
  std::vector<std::string_view> named;
  if (const auto name = selector.ExactName()) named.push_back(*name);
  const auto schema = coordinator.tables.Find(database, table, named);
  if (absl::IsNotFound(schema.status())) return std::nullopt;
  VARVE_RETURN_IF_ERROR(schema.status());

  v1::QueryRequest request;
  request.set_table(std::string(table));
  request.set_include_tags(true);
  request.set_start_time(query.range.min);
  if (query.labels_only) request.set_last(true);
  for (const Field& field : (*schema)->fields()) {
    if (field.type != FieldType::kText && selector.MatchesName(field.name)) {
      request.add_fields(field.name);
    }
  }
  if (request.fields().empty()) return std::nullopt;
  VARVE_ASSIGN_OR_RETURN(PlannedQuery planned,
                         PlanQuery(request, database, **schema, coordinator.limits,
                                   coordinator.environment.clock.WallTime()));
  Scan& scan = planned.plan.fragment.scan;
  scan.skip_stale_markers = false;
  scan.range.max = query.range.max;
  scan.devices.tags = selector.RequiredTags();
  if (scan.range.empty()) return std::nullopt;
  return std::move(scan);
}

}  // namespace

RemoteReader::RemoteReader(Coordinator& coordinator)
    : coordinator_(coordinator),
      memory_(coordinator.environment.budget,
              share::RemoteReadSamples(coordinator.environment.budget)),
      samples_(coordinator.environment.metrics.AddCounter("varve_remote_read_samples_total",
                                                          "Samples read for remote reads.")) {}

absl::StatusOr<HttpResponse> RemoteReader::Read(std::string_view database, std::string_view table,
                                                std::string_view body, HttpRequest& request) {
  VARVE_ASSIGN_OR_RETURN(const ReadRequest decoded, DecodeReadRequest(body));
  // Once a response is under way, it can no longer tell of a bad regex.
  for (size_t i = 1; i < decoded.queries.size(); ++i) {
    VARVE_RETURN_IF_ERROR(Selector::Compile(decoded.queries[i].matchers).status());
  }

  HttpResponse response;
  const auto read = [&](const Router::Caller& running) -> absl::Status {
    VARVE_ASSIGN_OR_RETURN(response,
                           AnswerInTurn(database, table, decoded, request, running.cancellation()));
    return absl::OkStatus();
  };
  VARVE_RETURN_IF_ERROR(
      coordinator_.queries.Run({"remote_read", database, table}, HttpCaller(request), read));
  return response;
}

absl::StatusOr<HttpResponse> RemoteReader::AnswerInTurn(std::string_view database,
                                                        std::string_view table,
                                                        const ReadRequest& decoded,
                                                        HttpRequest& request,
                                                        const Cancellation& cancellation) {
  std::unique_lock turn(waiting_turn_, std::defer_lock);
  const auto attempt = [&] {
    ReadMemory memory(memory_);
    if (turn.owns_lock()) memory.BePatient();
    return Answer(database, table, decoded, memory, request, cancellation);
  };
  absl::StatusOr<HttpResponse> response = attempt();
  if (absl::IsResourceExhausted(response.status()) && !request.streaming()) {
    // It has given its memory back, for the other reads to finish with.
    while (!turn.try_lock_for(std::chrono::milliseconds(50))) {
      VARVE_RETURN_IF_ERROR(cancellation.Check());
    }
    response = attempt();
  }
  return response;
}

absl::StatusOr<HttpResponse> RemoteReader::Answer(std::string_view database, std::string_view table,
                                                  const ReadRequest& decoded, ReadMemory& memory,
                                                  HttpRequest& request,
                                                  const Cancellation& cancellation) {
  const auto response = decoded.chunks
                            ? NewChunksResponse(memory, request)
                            : NewSamplesResponse(memory, coordinator_.options.max_read_samples);
  for (const ReadQuery& query : decoded.queries) {
    VARVE_ASSIGN_OR_RETURN(const Selector selector, Selector::Compile(query.matchers));
    VARVE_ASSIGN_OR_RETURN(auto spec,
                           PlanRemoteQuery(coordinator_, database, table, query, selector));
    if (spec) {
      VARVE_ASSIGN_OR_RETURN(const uint64_t samples,
                             ReadSeries(coordinator_.router, *std::move(spec), selector, memory,
                                        cancellation, *response));
      samples_.Add(static_cast<double>(samples));
    }
    VARVE_RETURN_IF_ERROR(response->EndQuery());
  }
  return response->Finish();
}

}  // namespace varve::prom
