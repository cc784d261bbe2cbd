#include "common/records/write_report.h"

#include "common/base/status.h"
#include "common/records/write_outcome.h"

namespace varve {

std::string RefusedRows::Describe() const { return fmt::format("{}: {}", names, cause); }

uint64_t WriteReport::StoredPoints() const {
  uint64_t stored = points;
  for (const RefusedRows& refusal : refusals) stored -= refusal.points;
  return stored;
}

uint64_t WriteReport::ExpiredPoints() const {
  uint64_t expired = 0;
  for (const RefusedRows& refusal : refusals) {
    if (refusal.reason == RefusalReason::kExpired) expired += refusal.points;
  }
  return expired;
}

absl::Status WriteReport::ToStatus() const {
  // gRPC carries a failure's message in a header, which may not be long.
  constexpr size_t kLongEnough = 1000;
  const uint64_t stored = StoredPoints();
  if (stored + ExpiredPoints() == points) return absl::OkStatus();
  std::string message =
      fmt::format("partial write: points stored: {}, refused: {}", stored, points - stored);
  for (const RefusedRows& refusal : refusals) {
    if (message.size() < kLongEnough) message += "; " + refusal.Describe();
  }
  return WithOutcome(absl::InvalidArgumentError(message),
                     stored > 0 ? WriteOutcome::kPartlyWritten : WriteOutcome::kNotWritten);
}

RefusalReason ReasonOfRefusal(const absl::Status& error) {
  return MessageOf(error).ends_with("(--max-fields)") ? RefusalReason::kMaxFields
                                                      : RefusalReason::kInvalid;
}

}  // namespace varve
