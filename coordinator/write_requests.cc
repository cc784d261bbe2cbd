#include "coordinator/write_requests.h"

#include <algorithm>

#include "common/write_outcome.h"
#include "coordinator/requests.h"
#include "protos/convert.h"

namespace varve {
namespace {

constexpr Duration kMemoryPatience = std::chrono::seconds(10);

// The message, the batch made from it, and the batch encoded by shard. One byte of a message can
// become a value of eight, so their sizes follow from counts.
uint64_t MemoryFor(const v1::Batch& batch, uint64_t wire_bytes) {
  constexpr uint64_t kPerValue = sizeof(Word) + sizeof(uint32_t);
  constexpr uint64_t kPerString = sizeof(std::string) + sizeof(void*);
  uint64_t bytes = kPerValue * batch.times_size();
  for (const v1::Device& device : batch.devices()) {
    bytes += kPerString * (1 + uint64_t{2} * device.tags_size());
  }
  for (const v1::Column& column : batch.columns()) {
    const int values = std::max({column.booleans_size(), column.int32s_size(), column.int64s_size(),
                                 column.floats_size(), column.doubles_size()});
    bytes += sizeof(Column) + kPerValue * values + kPerString * column.texts_size();
  }
  return 3 * std::max(bytes, wire_bytes);
}

absl::StatusOr<Batch> AdmitBatch(const v1::WriteRequest& request, const Limits& limits,
                                 Reservation& memory) {
  const size_t bytes = request.ByteSizeLong();
  if (bytes > limits.request_bytes) {
    return OverLimit("the request's size in bytes", bytes, limits.request_bytes,
                     "--max-request-bytes");
  }
  VARVE_RETURN_IF_ERROR(RequestIdOf(request.request_id()).status());
  VARVE_RETURN_IF_ERROR(CheckTableOf(request, limits).status());
  VARVE_RETURN_IF_ERROR(CheckLimits(request.batch(), limits));
  VARVE_RETURN_IF_ERROR(
      memory.Grow(MemoryFor(request.batch(), bytes), kMemoryPatience, "this write"));
  return FromProto(request.batch());
}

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

absl::Status ServeWrite(Coordinator& coordinator, const v1::WriteRequest& request,
                        v1::WriteResponse& response) {
  Reservation memory(coordinator.environment.budget);
  absl::StatusOr<Batch> batch = AdmitBatch(request, coordinator.limits, memory);
  if (!batch.ok()) return NotWritten(batch.status());
  response.set_points(batch->Points());
  return coordinator.ingest.Write(*DatabaseOf(request.database(), coordinator.limits),
                                  {request.table(), *std::move(batch)},
                                  *RequestIdOf(request.request_id()));
}

absl::Status ServeDelete(Coordinator& coordinator, const v1::DeleteRequest& request) {
  absl::StatusOr<Deletion> deletion = AdmitDeletion(request, coordinator.limits);
  if (!deletion.ok()) return NotWritten(deletion.status());
  return coordinator.tables.Delete(*std::move(deletion), *RequestIdOf(request.request_id()));
}

}  // namespace varve
