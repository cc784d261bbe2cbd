#include "coordinator/frontend/prometheus/remote/read_memory.h"

#include "common/base/status.h"
#include "common/base/text.h"

namespace varve::prom {

absl::Status ReadMemory::Hold(Part part, uint64_t bytes) {
  return Grow(part, bytes, /*spare=*/0, patience_);
}

bool ReadMemory::TryToHold(Part part, uint64_t bytes) {
  return Grow(part, bytes, /*spare=*/limit_ / 2, Duration::zero()).ok();
}

void ReadMemory::Release(Part part) {
  BytesOf(part) = 0;
  claim_.Set(Total());
}

absl::Status ReadMemory::Grow(Part part, uint64_t bytes, uint64_t spare, Duration patience) {
  constexpr uint64_t kStepBytes = uint64_t{64} << 10;
  constexpr std::string_view kPurpose = "this read";
  if (bytes <= BytesOf(part)) return absl::OkStatus();
  bytes += kStepBytes;
  const uint64_t total = Total() - BytesOf(part) + bytes;
  if (total > limit_) {
    return absl::InvalidArgumentError(
        fmt::format("this read needs more than the {} that remote reads may take of "
                    "--memory-limit; select fewer series or a shorter time",
                    FormatBytes(limit_)));
  }
  absl::Status grown = claim_.in_share.Grow(total + spare, patience, kPurpose);
  if (grown.ok()) grown = claim_.in_budget.Grow(total, patience, kPurpose);
  if (grown.ok()) BytesOf(part) = bytes;
  claim_.Set(Total());
  return grown;
}

}  // namespace varve::prom
