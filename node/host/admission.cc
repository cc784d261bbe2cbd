#include "node/host/admission.h"

#include "common/base/status.h"

namespace varve {
namespace {

// One clock that has jumped ahead must not be enough to expire data.
absl::Status CheckCutoff(const Deletion& deletion, int64_t now) {
  constexpr Duration kTolerance = std::chrono::minutes(1);
  if (deletion.cause != DeletionCause::kRetention || deletion.range.empty())
    return absl::OkStatus();
  const __int128_t ahead = __int128_t{deletion.range.max} + deletion.retention - now;
  if (ahead <= kTolerance.count()) return absl::OkStatus();
  return absl::FailedPreconditionError(
      fmt::format("the coordinator's clock is {} s ahead of a node's, so nothing of table {} "
                  "expires until they "
                  "agree",
                  ahead / Duration(std::chrono::seconds(1)).count(), Quoted(deletion.table)));
}

// A shard that has logged the request already stores all of it, so none of its devices may be
// reported as refused, although they may not be counted among the node's yet.
absl::Status CheckDevices(Store& store, RequestId request,
                          std::map<ShardId, DecodedWrite>& writes) {
  absl::Status checked = store.CheckDeviceLimit(writes);
  if (!absl::IsInvalidArgument(checked)) return checked;
  std::map<ShardId, DecodedWrite> logged;
  for (auto next = writes.begin(); next != writes.end();) {
    const auto write = next++;
    if (store.FindRequest(write->first, request)) logged.insert(writes.extract(write));
  }
  if (!logged.empty()) checked = store.CheckDeviceLimit(writes);
  writes.merge(logged);
  return checked;
}

}  // namespace

absl::StatusOr<std::map<ShardId, DecodedWrite>> Admit(Store& store, const Clock& clock,
                                                      const NodeWrite& write, Reservation& memory) {
  VARVE_RETURN_IF_ERROR(store.AwaitRoom(write.kind));
  std::map<ShardId, DecodedWrite> decoded;
  if (write.kind == RecordKind::kDelete) {
    for (const NodeWrite::Part& part : write.parts) {
      VARVE_ASSIGN_OR_RETURN(const auto deletions, DecodeDeletions(part.bytes));
      for (const Deletion& each : deletions)
        VARVE_RETURN_IF_ERROR(CheckCutoff(each, clock.WallTime()));
    }
    return decoded;
  }
  for (const NodeWrite::Part& part : write.parts) {
    VARVE_ASSIGN_OR_RETURN(decoded[part.target.shard], DecodeWrite(part.bytes));
  }
  if (decoded.size() != write.parts.size()) {
    return absl::InvalidArgumentError("a write names a shard twice");
  }
  VARVE_ASSIGN_OR_RETURN(memory, store.ReserveMemory(decoded));
  VARVE_RETURN_IF_ERROR(CheckDevices(store, write.request, decoded));
  return decoded;
}

absl::StatusOr<std::optional<std::string>> ApplyTokens(const Store& store, const NodeWrite& write,
                                                       const NodeWrite::Part& part) {
  const ShardId shard = part.target.shard;
  const absl::Status checked = store.CheckTokens(shard, write.tokens);
  // A repeat of a request that has been logged gets that one's answer.
  if (checked.ok() || store.FindRequest(shard, write.request)) return std::nullopt;
  if (write.kind != RecordKind::kDelete) return checked;
  VARVE_ASSIGN_OR_RETURN(const auto deletions, DecodeDeletions(part.bytes));
  std::vector<Deletion> current;
  for (const Deletion& deletion : deletions) {
    const absl::Status own = store.CheckTokens(shard, {&deletion.token, 1});
    if (own.ok()) current.push_back(deletion);
    if (absl::IsUnavailable(own)) return own;
  }
  return EncodeDeletions(current);
}

}  // namespace varve
