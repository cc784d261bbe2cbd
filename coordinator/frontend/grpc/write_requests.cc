#include "coordinator/frontend/grpc/write_requests.h"

#include <algorithm>

#include "common/records/write_limits.h"
#include "common/records/write_outcome.h"
#include "common/system/memory_shares.h"
#include "coordinator/routing/requests.h"
#include "protos/api/convert.h"

namespace varve {
namespace {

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

google::protobuf::ArenaOptions ArenaOptionsFor(uint64_t wire_bytes) {
  google::protobuf::ArenaOptions options;
  options.start_block_size = options.max_block_size =
      std::clamp<uint64_t>(wire_bytes, 1024, 64 << 10);
  return options;
}

struct AdmittedWrite {
  std::string database;
  TableBatch table;
  RequestId request;
  bool report_refusals = false;
};

absl::Status ParseWrite(const grpc::ByteBuffer& bytes, const Limits& limits,
                        v1::WriteRequest& request) {
  if (!ParseMessage(bytes, request)) {
    return absl::InvalidArgumentError(
        "the message does not parse as a WriteRequest; one cause is a string that is not UTF-8");
  }
  VARVE_RETURN_IF_ERROR(RequestIdOf(request.request_id()).status());
  VARVE_RETURN_IF_ERROR(CheckTableOf(request, limits).status());
  return CheckLimits(request.batch(), limits);
}

absl::StatusOr<AdmittedWrite> AdmitWrite(const Coordinator& coordinator, Intake& intake,
                                         Intake::Arrival& arrival, Reservation& memory) {
  const Limits& limits = coordinator.limits;
  const uint64_t size = arrival.bytes.Length();
  if (size > limits.request_bytes) {
    return OverLimit("the request's size in bytes", size, limits.request_bytes,
                     "--max-request-bytes");
  }
  // Parsing alone can make eight bytes of one.
  uint64_t wanted =
      std::max(3 * size, std::min(9 * size, share::GuessedWrite(coordinator.environment.budget)));
  while (true) {
    VARVE_RETURN_IF_ERROR(CheckCanEverFit(coordinator.environment.budget, wanted));
    VARVE_RETURN_IF_ERROR(intake.Admit(arrival, wanted, memory));
    // A batch has a message and two strings for every tag of every device, which an arena makes
    // cheap. But it keeps the arrays that a column outgrows, so a large batch goes without.
    google::protobuf::Arena arena(ArenaOptionsFor(size));
    v1::WriteRequest large;
    auto& request = size > share::ArenaWrite(coordinator.environment.budget)
                        ? large
                        : *google::protobuf::Arena::CreateMessage<v1::WriteRequest>(&arena);
    VARVE_RETURN_IF_ERROR(ParseWrite(arrival.bytes, limits, request));
    wanted = MemoryFor(request.batch(), size);
    if (memory.Grow(wanted, Duration::zero(), "this write").ok()) {
      arrival.bytes.Clear();
      memory.Set(wanted);
      VARVE_ASSIGN_OR_RETURN(Batch batch, FromProto(request.batch()));
      return AdmittedWrite{std::string(*DatabaseOf(request.database(), limits)),
                           {request.table(), std::move(batch)},
                           *RequestIdOf(request.request_id()),
                           request.report_refusals()};
    }
    // It waits unparsed, or each of several could be waiting for what the others hold.
    memory.Set(0);
    arrival.claim.Set(size);
  }
}

}  // namespace

absl::Status ServeWrite(Coordinator& coordinator, const Grant& grant, Intake& intake,
                        Intake::Arrival& arrival, v1::WriteResponse& response) {
  Reservation memory(coordinator.environment.budget);
  absl::StatusOr<AdmittedWrite> write = AdmitWrite(coordinator, intake, arrival, memory);
  if (!write.ok()) return NotWritten(write.status());
  VARVE_RETURN_IF_ERROR(NotWritten(grant.CheckDatabase(Scope::kWrite, write->database)));
  const uint64_t points = write->table.batch.Points();
  absl::StatusOr<WriteReport> report =
      coordinator.ingest.WriteAndReport(write->database, std::move(write->table), write->request);
  if (absl::IsInvalidArgument(report.status()) &&
      OutcomeOf(report.status()) == WriteOutcome::kNotWritten) {
    coordinator.ingest.CountRefused(RefusalReason::kInvalid, points);
  }
  VARVE_RETURN_IF_ERROR(report.status());
  ToProto(*report, response);
  if (write->report_refusals) return absl::OkStatus();
  // The caller may not know of that list, and would take a response for a complete write.
  response.clear_refusals();
  return report->ToStatus();
}

}  // namespace varve
