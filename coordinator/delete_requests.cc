#include "coordinator/delete_requests.h"

#include "common/write_outcome.h"
#include "coordinator/requests.h"

namespace varve {
namespace {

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

}  // namespace

absl::Status ServeDelete(Coordinator& coordinator, const v1::DeleteRequest& request) {
  absl::StatusOr<Deletion> deletion = AdmitDeletion(request, coordinator.limits);
  if (!deletion.ok()) return NotWritten(deletion.status());
  return coordinator.tables.Delete(*std::move(deletion), *RequestIdOf(request.request_id()));
}

}  // namespace varve
