#include "rpc/server/intake.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {
namespace {

constexpr Duration kIntakePatience = std::chrono::seconds(10);
constexpr std::string_view kIntakePurpose = "this write";

}  // namespace

absl::StatusOr<Intake::Arrival> Intake::Receive(const Read& read) {
  constexpr int kTries = 10;
  // So that a sender which stalls keeps nobody out, none gets the whole share, and those who have
  // waited in vain ask for less.
  uint64_t doubt = 1;
  for (int tries = 1;; ++tries) {
    const uint64_t room = std::min<uint64_t>(expected_, share_.limit() / 4 * 3) / doubt;
    auto claim = share_.Take(room, kIntakePatience / kTries, kIntakePurpose);
    if (claim.ok()) return ReadInto(*std::move(claim), read);
    if (tries == kTries) return claim.status();
    if (!budget_.contended()) doubt *= 2;
  }
}

absl::StatusOr<Intake::Arrival> Intake::ReadInto(MemoryShare::Claim claim, const Read& read) {
  Arrival arrival{.claim = std::move(claim)};
  if (!read(arrival)) return absl::CancelledError("the caller sent no message");
  const uint64_t size = arrival.bytes.Length();
  arrival.claim.Set(size);
  const uint64_t expected = expected_;
  expected_ = std::min(std::max(size, expected - expected / 4), share_.limit());
  return arrival;
}

absl::Status Intake::Admit(Arrival& arrival, uint64_t bytes, Reservation& memory) {
  // Past the share, the messages that wait would be what fills the memory.
  const bool may_wait = !share_.overdrawn() || arrival.bytes.Length() > share_.limit();
  VARVE_RETURN_IF_ERROR(arrival.claim.in_budget.Grow(
      bytes, may_wait ? kIntakePatience : Duration::zero(), kIntakePurpose));
  memory = std::exchange(arrival.claim.in_budget, Reservation(budget_));
  arrival.claim.in_share.Set(0);
  return absl::OkStatus();
}

bool ParseMessage(const grpc::ByteBuffer& bytes, google::protobuf::MessageLite& message) {
  // Read slice by slice, a packed field would be copied to a larger place again and again.
  grpc::Slice whole;
  return (bytes.TrySingleSlice(&whole).ok() || bytes.DumpToSingleSlice(&whole).ok()) &&
         message.ParseFromArray(whole.begin(), static_cast<int>(whole.size()));
}

}  // namespace varve
