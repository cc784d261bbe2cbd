#include "coordinator/read/query_service.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "common/spelling/time_text.h"
#include "coordinator/read/result_builder.h"
#include "coordinator/routing/requests.h"
#include "query/operators/operators.h"

namespace varve {
namespace {

std::string DetailsOf(const v1::QueryRequest& request) {
  const v1::Aggregation& aggregation = request.aggregation();
  std::vector<std::string> functions;
  for (const int function : aggregation.functions()) {
    const std::string& name = v1::Function_Name(function);
    functions.push_back(absl::AsciiStrToLower(name.substr(name.find('_') + 1)));
  }
  functions.insert(functions.end(), aggregation.function_names().begin(),
                   aggregation.function_names().end());
  std::vector<std::string> parts;
  const auto add = [&](std::string_view word, const std::string& text) {
    if (!text.empty()) parts.push_back(fmt::format("{}{}", word, text));
  };
  add("", request.select() + absl::StrJoin(functions, ", "));
  add("of ", absl::StrJoin(request.fields(), ", "));
  add("every ", aggregation.every() > 0 ? DurationText(aggregation.every()) : "");
  add("by ", aggregation.by_device()
                 ? "device"
                 : aggregation.by_tag() + absl::StrJoin(aggregation.group_keys(), ", "));
  add("where ", absl::StrJoin(request.where(), " and "));
  return absl::StrJoin(parts, " ");
}

}  // namespace

absl::Status QueryService::Query(const v1::QueryRequest& request, const Router::Caller& caller,
                                 const SendBatch& send) {
  VARVE_ASSIGN_OR_RETURN(const auto database, CheckTableOf(request, parts_.limits));
  QueryFacts facts = FactsOf(request.has_aggregation()  ? "aggregate"
                             : request.last()           ? "last"
                             : request.select().empty() ? "raw"
                                                        : "select",
                             database, request);
  facts.details = [&request] { return DetailsOf(request); };
  return Supervise(facts, caller, [&](Running& running) -> absl::Status {
    VARVE_ASSIGN_OR_RETURN(const PlannedQuery query, Plan(request, database));
    PlanRunner runner(parts_.router, parts_.queue, running, ReplyBytes(), request.allow_stale());
    v1::ResultLayout layout =
        LayoutOf(query.layout, tags_.Warnings(query.plan.fragment.scan, query.tags,
                                              request.allow_stale(), running.cancellation()));
    layout.mutable_warnings()->Add(query.warnings.begin(), query.warnings.end());
    return runner.Run(query.plan, running, [&](ResultStream& result) {
      return SendResult(query, result, running.cancellation(),
                        [&](const Batch& batch) { return send(layout, batch); });
    });
  });
}

absl::Status QueryService::RunPlans(const QueryFacts& facts, const Router::Caller& caller,
                                    bool allow_stale,
                                    const std::function<absl::Status(PlanRunner&)>& work) {
  return Supervise(facts, caller, [&](Running& running) {
    PlanRunner runner(parts_.router, parts_.queue, running, ReplyBytes(), allow_stale);
    return work(runner);
  });
}

absl::StatusOr<PlannedQuery> QueryService::Plan(const v1::QueryRequest& request,
                                                std::string_view database) {
  const auto plan = [&](const TableSchema& schema) {
    return PlanQuery(request, database, schema, parts_.limits, parts_.clock.WallTime());
  };
  // A field never changes, so the cached schema will do if it has all that the query names.
  const bool names_fields = !request.fields().empty() || !request.select().empty();
  if (const Tables::Schema cached =
          names_fields ? parts_.schemas.Cached(database, request.table()) : nullptr) {
    absl::StatusOr<PlannedQuery> planned = plan(*cached);
    if (planned.ok() && !planned->reads_all_fields) return planned;
    // Only the cluster store can say that there is no such field.
    if (absl::IsNotFound(planned.status()))
      VARVE_RETURN_IF_ERROR(parts_.schemas.Load(database, request.table()).status());
  }
  VARVE_ASSIGN_OR_RETURN(const Tables::Schema schema,
                         parts_.tables.Find(database, request.table()));
  return plan(*schema);
}

template <typename Request>
absl::Status QueryService::List(const Request& request, const std::string* key,
                                const Router::Caller& caller, const TakeListing& take) {
  VARVE_ASSIGN_OR_RETURN(const auto database, CheckTableOf(request, parts_.limits));
  return Run(FactsOf(key == nullptr ? "devices" : "tags", database, request), caller,
             [&](const Router::Caller& running) -> absl::Status {
               VARVE_RETURN_IF_ERROR(parts_.tables.Find(database, request.table()).status());
               VARVE_ASSIGN_OR_RETURN(PlannedQuery listing,
                                      PlanListing(database, request.table(), request.devices(),
                                                  request.where(), parts_.limits));
               Fragment& fragment = listing.plan.fragment;
               if constexpr (requires { request.quick(); }) {
                 if (request.quick()) fragment.scan.kind = ScanKind::kTagKeys;
               }
               if (key != nullptr) GroupByTag(*key, fragment);
               if (key != nullptr && !key->empty()) listing.tags.insert(*key);
               const std::vector<std::string> warnings = tags_.Warnings(
                   fragment.scan, listing.tags, request.allow_stale(), running.cancellation());
               return parts_.router.Query(
                   fragment, request.allow_stale(), running,
                   [&](ResultStream& result) { return take(result, warnings); });
             });
}

absl::Status QueryService::ListDevices(const v1::ListDevicesRequest& request,
                                       const Router::Caller& caller, const TakeListing& take) {
  return List(request, nullptr, caller, take);
}

absl::Status QueryService::ListTags(const v1::ListTagsRequest& request,
                                    const Router::Caller& caller, const TakeListing& take) {
  if (!request.key().empty())
    VARVE_RETURN_IF_ERROR(CheckName("tag key", request.key(), parts_.limits));
  if (request.quick() && (!request.key().empty() || !request.where().empty() ||
                          request.devices().ByteSizeLong() > 0)) {
    return absl::InvalidArgumentError("a quick listing of tags takes no key, devices or where");
  }
  return List(request, &request.key(), caller, take);
}

absl::Status QueryService::Run(const QueryFacts& facts, const Router::Caller& caller,
                               const std::function<absl::Status(const Router::Caller&)>& work) {
  return Supervise(facts, caller, [&](Running& running) -> absl::Status {
    VARVE_RETURN_IF_ERROR(running.Admit(ReplyBytes()));
    return work(running);
  });
}

absl::Status QueryService::Supervise(const QueryFacts& facts, const Router::Caller& caller,
                                     const std::function<absl::Status(Running&)>& work) {
  Running running(running_, facts, caller);
  absl::Status status = work(running);
  if (absl::IsAborted(status) && !caller.HasBeenAnswered()) {
    status = parts_.schemas.Load(facts.database, facts.table).status();
    if (status.ok()) status = work(running);
  }
  return running.Finish(absl::IsAborted(status) ? absl::UnavailableError(status.message())
                                                : status);
}

uint64_t QueryService::ReplyBytes() const {
  // A batch as columns, as a message and on the wire; and from each node a window, a message and a
  // piece.
  constexpr uint64_t kOwnBytes = 2 << 20;
  constexpr uint64_t kBytesPerNode = 1 << 20;
  const MapWatcher::Map map = parts_.router.MapNow().value_or(nullptr);
  return kOwnBytes + kBytesPerNode * (map ? map->nodes.size() : 0);
}

v1::ListQueriesResponse QueryService::ListQueries(const Covers& covers) const {
  QueryBoard* const board = board_;
  v1::ListQueriesResponse all;
  for (v1::RunningQuery& query : running_.List()) {
    if (board != nullptr) query.set_coordinator(board->address());
    *all.add_queries() = std::move(query);
  }
  if (const absl::Status others = board != nullptr ? board->ListOthers(all) : absl::OkStatus();
      !others.ok()) {
    all.add_warnings(
        fmt::format("the queries of other coordinators are missing: {}", MessageOf(others)));
  }
  auto& queries = *all.mutable_queries();
  queries.erase(
      std::remove_if(queries.begin(), queries.end(),
                     [&](const v1::RunningQuery& query) { return !covers(query.database()); }),
      queries.end());
  std::stable_sort(queries.pointer_begin(), queries.pointer_end(),
                   [](const auto* a, const auto* b) { return a->start_time() < b->start_time(); });
  return all;
}

absl::Status QueryService::CancelQuery(const std::string& id, const Covers& covers) {
  const auto is_meant = [&](const v1::RunningQuery& query) {
    return query.id() == id && covers(query.database());
  };
  if (std::ranges::any_of(running_.List(), is_meant)) {
    running_.Cancel(id);
    return absl::OkStatus();
  }
  QueryBoard* const board = board_;
  v1::ListQueriesResponse others;
  if (board != nullptr) VARVE_RETURN_IF_ERROR(board->ListOthers(others));
  if (board != nullptr && std::any_of(others.queries().begin(), others.queries().end(), is_meant))
    return board->AskToCancel(id);
  return absl::NotFoundError(fmt::format("no query with the ID {} is running", Quoted(id)));
}

}  // namespace varve
