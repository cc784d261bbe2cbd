#include "common/records/write_limits.h"

#include <cstring>
#include <string>

#include "absl/strings/cord.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/system/memory_shares.h"

namespace varve {

namespace {

// Nodes of release 0.1.0 end their error with the same words.
constexpr std::string_view kNeverFitsAdvice = "send it in smaller parts";

std::string ExcessDevicesKey(ShardId shard) {
  return fmt::format("varve-excess-devices/{}", Raw(shard));
}

}  // namespace

absl::Status NeverFits(uint64_t bytes, uint64_t most, std::string_view share) {
  return absl::InvalidArgumentError(
      fmt::format("this request needs about {} of memory, more than {} of --memory-limit ({}); {}",
                  FormatBytes(bytes), share, FormatBytes(most), kNeverFitsAdvice));
}

bool IsNeverFits(const absl::Status& status) {
  return absl::IsInvalidArgument(status) &&
         MessageOf(status).find(kNeverFitsAdvice) != std::string_view::npos;
}

absl::Status CheckCanEverFit(const MemoryBudget& budget, uint64_t bytes) {
  const uint64_t most = share::OneRequest(budget);
  return bytes <= most ? absl::OkStatus() : NeverFits(bytes, most, "three quarters");
}

void SetExcessDevices(absl::Status& refusal, ShardId shard, std::span<const uint32_t> positions) {
  if (positions.empty()) return;
  const absl::string_view bytes(reinterpret_cast<const char*>(positions.data()),
                                positions.size_bytes());
  refusal.SetPayload(ExcessDevicesKey(shard), absl::Cord(bytes));
}

std::vector<uint32_t> ExcessDevices(const absl::Status& refusal, ShardId shard) {
  if (!absl::IsInvalidArgument(refusal)) return {};
  const auto payload = refusal.GetPayload(ExcessDevicesKey(shard));
  if (!payload) return {};
  const std::string bytes(*payload);
  std::vector<uint32_t> positions(bytes.size() / sizeof(uint32_t));
  std::memcpy(positions.data(), bytes.data(), bytes.size());
  return positions;
}

}  // namespace varve
