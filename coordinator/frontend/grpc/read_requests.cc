#include "coordinator/frontend/grpc/read_requests.h"

#include "coordinator/read/result_builder.h"
#include "coordinator/routing/requests.h"
#include "protos/api/convert.h"

namespace varve {
namespace {

constexpr size_t kDeviceListBytes = size_t{256} << 10;

absl::Status SendDevices(ResultStream& results, Reply<v1::ListDevicesResponse>& reply) {
  v1::ListDevicesResponse response;
  size_t bytes = 0;
  for (ResultPiece piece;;) {
    VARVE_ASSIGN_OR_RETURN(const bool more, results.Next(piece));
    if (!more) return reply.Send(response);
    if (bytes >= kDeviceListBytes) {
      VARVE_RETURN_IF_ERROR(reply.Send(response));
      response.Clear();
      bytes = 0;
    }
    v1::Device& device = *response.add_devices();
    device.set_id(piece.key);
    ToProto(DecodeTags(piece.tags), *device.mutable_tags());
    bytes += piece.key.size() + piece.tags.size() + 1;
  }
}

absl::Status RunQuery(Coordinator& coordinator, const v1::QueryRequest& request,
                      std::string_view database, const Router::Caller& caller,
                      const std::function<absl::Status(const Batch&)>& send) {
  std::vector<std::string_view> named(request.fields().begin(), request.fields().end());
  for (const v1::Condition& condition : request.filter()) {
    if (!named.empty()) named.push_back(condition.field());
  }
  VARVE_ASSIGN_OR_RETURN(const auto schema,
                         coordinator.tables.Find(database, request.table(), named));
  VARVE_ASSIGN_OR_RETURN(const QueryPlan plan,
                         PlanQuery(request, database, *schema, coordinator.limits,
                                   coordinator.environment.clock.WallTime()));
  return coordinator.router.Query(
      plan.spec, request.allow_stale(), caller,
      [&](ResultStream& results) { return SendResult(plan, results, send); });
}

}  // namespace

absl::Status ServeQuery(Coordinator& coordinator, const v1::QueryRequest& request,
                        const Router::Caller& caller,
                        const std::function<absl::Status(const Batch&)>& send) {
  VARVE_ASSIGN_OR_RETURN(const auto database, CheckTableOf(request, coordinator.limits));
  absl::Status status = RunQuery(coordinator, request, database, caller, send);
  if (absl::IsAborted(status) && !caller.HasBeenAnswered()) {
    // The cached schema was from before a drop, or a change of retention.
    VARVE_RETURN_IF_ERROR(coordinator.schemas.Load(database, request.table()).status());
    status = RunQuery(coordinator, request, database, caller, send);
  }
  return absl::IsAborted(status) ? absl::UnavailableError(status.message()) : status;
}

absl::Status ServeDevices(Coordinator& coordinator, const v1::ListDevicesRequest& request,
                          const Router::Caller& caller,
                          const std::function<absl::Status(ResultStream&)>& consume) {
  QuerySpec spec{.kind = QueryKind::kDevices, .table = request.table(), .include_tags = true};
  VARVE_ASSIGN_OR_RETURN(spec.database, CheckTableOf(request, coordinator.limits));
  VARVE_RETURN_IF_ERROR(coordinator.tables.Find(spec.database, spec.table).status());
  VARVE_ASSIGN_OR_RETURN(spec.devices, DevicesOf(request.devices(), coordinator.limits));
  return coordinator.router.Query(spec, request.allow_stale(), caller, consume);
}

absl::Status ServeQuery(Coordinator& coordinator, const v1::QueryRequest& request,
                        Reply<v1::QueryResponse>& reply) {
  v1::QueryResponse response;
  return ServeQuery(coordinator, request, reply, [&](const Batch& batch) {
    ToProto(batch, *response.mutable_batch());
    return reply.Send(response);
  });
}

absl::Status ServeDevices(Coordinator& coordinator, const v1::ListDevicesRequest& request,
                          Reply<v1::ListDevicesResponse>& reply) {
  return ServeDevices(coordinator, request, reply,
                      [&](ResultStream& results) { return SendDevices(results, reply); });
}

}  // namespace varve
