#include "coordinator/lifecycle/delete_requests.h"

#include "common/records/write_outcome.h"
#include "coordinator/lifecycle/restore_records.h"
#include "coordinator/read/query_plan.h"
#include "coordinator/routing/requests.h"
#include "coordinator/routing/silent_caller.h"

namespace varve {
namespace {

constexpr Duration kLongestCount = std::chrono::seconds(20);
constexpr size_t kRememberedCounts = 4096;

absl::StatusOr<Deletion> AdmitDeletion(const v1::DeleteRequest& request, const Limits& limits) {
  Deletion deletion{.table = request.table()};
  VARVE_RETURN_IF_ERROR(RequestIdOf(request.request_id()).status());
  VARVE_ASSIGN_OR_RETURN(deletion.database, CheckTableOf(request, limits));
  VARVE_ASSIGN_OR_RETURN(deletion.devices, DevicesOf(request.devices(), limits));
  VARVE_ASSIGN_OR_RETURN(deletion.range, RangeOf(request));
  if (deletion.devices.empty() && !request.has_start_time() && !request.has_end_time() &&
      !request.everything()) {
    return absl::InvalidArgumentError(
        "the delete names no device, tag or time; set `everything` to delete all of the table's "
        "points");
  }
  return deletion;
}

v1::QueryRequest CountingQuery(const v1::DeleteRequest& request) {
  v1::QueryRequest query;
  query.set_table(request.table());
  *query.mutable_devices() = request.devices();
  if (request.has_start_time()) query.set_start_time(request.start_time());
  if (request.has_end_time()) query.set_end_time(request.end_time());
  query.mutable_aggregation()->add_functions(v1::FUNCTION_COUNT);
  query.mutable_aggregation()->set_by_device(true);
  return query;
}

// With one bucket, each piece is one device. Reading the pieces directly, with no result built from
// them, also keeps the count free of --max-groups.
absl::Status AddUpCounts(ResultStream& devices, v1::PointCount& count) {
  count.Clear();
  return ForEachPiece(devices, [&](const ResultPiece& piece) {
    for (const Column& column : piece.rows.columns)
      count.set_points(count.points() + column.words.front());
    count.set_devices(count.devices() + 1);
    return absl::OkStatus();
  });
}

}  // namespace

absl::Status DeleteRequests::Plan(const v1::DeleteRequest& request,
                                  const Cancellation& cancellation, v1::PointCount& count) const {
  VARVE_ASSIGN_OR_RETURN(const Deletion deletion, AdmitDeletion(request, coordinator_.limits));
  const auto add_up = [&](const Router::Caller& running) -> absl::Status {
    VARVE_ASSIGN_OR_RETURN(const auto schema,
                           coordinator_.tables.Find(deletion.database, deletion.table));
    if (schema->fields().empty()) return absl::OkStatus();
    VARVE_ASSIGN_OR_RETURN(
        const PlannedQuery planned,
        PlanQuery(CountingQuery(request), deletion.database, *schema, coordinator_.limits,
                  coordinator_.environment.clock.WallTime()));
    return coordinator_.router.Query(
        planned.plan.fragment, /*allow_stale=*/false, running,
        [&](ResultStream& devices) { return AddUpCounts(devices, count); });
  };
  return coordinator_.queries.Run(FactsOf("count_for_delete", deletion.database, request),
                                  SilentCaller(cancellation), add_up);
}

absl::Status DeleteRequests::Delete(const v1::DeleteRequest& request, Duration time_left,
                                    const Cancellation& cancellation,
                                    v1::DeleteResponse& response) {
  absl::StatusOr<Deletion> deletion = AdmitDeletion(request, coordinator_.limits);
  if (!deletion.ok()) return NotWritten(deletion.status());
  const auto schema = coordinator_.tables.Find(deletion->database, deletion->table);
  if (!schema.ok()) return NotWritten(schema.status());

  const RequestId id = *RequestIdOf(request.request_id());
  const std::optional<v1::DeleteResponse> earlier = Recall(id);
  response = earlier ? *earlier : CountBriefly(request, time_left, cancellation);
  VARVE_RETURN_IF_ERROR(NotWritten(cancellation.Check()));
  if (!earlier) Remember(id, response);
  const uint64_t table_id = Raw((*schema)->settings().token);
  WithdrawFromRestores(coordinator_, {&table_id, 1});
  absl::Status status = coordinator_.tables.Delete(*std::move(deletion), id);
  // No point has gone, so a retry can count afresh.
  if (!earlier && OutcomeOf(status) == WriteOutcome::kNotWritten) Forget(id);
  return status;
}

v1::DeleteResponse DeleteRequests::CountBriefly(const v1::DeleteRequest& request,
                                                Duration time_left,
                                                const Cancellation& cancellation) const {
  v1::DeleteResponse response;
  if (request.retry()) {
    response.set_uncounted("the delete was retried, and the first attempt's count was lost");
    return response;
  }
  const Duration deadline = SystemClock().Elapsed() + std::min(kLongestCount, time_left / 2);
  const Cancellation too_long(
      [&] { return SystemClock().Elapsed() >= deadline || !cancellation.Check().ok(); });
  if (const absl::Status counted = Plan(request, too_long, *response.mutable_covered());
      !counted.ok()) {
    response.clear_covered();
    response.set_uncounted(absl::IsCancelled(counted) ? "counting took too long"
                                                      : std::string(counted.message()));
  }
  return response;
}

std::optional<v1::DeleteResponse> DeleteRequests::Recall(RequestId id) {
  const std::lock_guard lock(mutex_);
  const auto found = counts_.find(id);
  return found == counts_.end() ? std::nullopt : std::optional(found->second);
}

void DeleteRequests::Remember(RequestId id, const v1::DeleteResponse& response) {
  const std::lock_guard lock(mutex_);
  if (id.empty() || !counts_.emplace(id, response).second) return;
  order_.push_back(id);
  if (order_.size() <= kRememberedCounts) return;
  counts_.erase(order_.front());
  order_.pop_front();
}

void DeleteRequests::Forget(RequestId id) {
  const std::lock_guard lock(mutex_);
  counts_.erase(id);
  std::erase(order_, id);
}

}  // namespace varve
