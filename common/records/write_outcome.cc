#include "common/records/write_outcome.h"

#include <array>
#include <string>

#include "absl/strings/cord.h"
#include "common/base/text.h"

namespace varve {
namespace {

constexpr std::array<std::string_view, 3> kNames = {"unknown", "not-written", "partly-written"};

}  // namespace

std::string_view OutcomeName(WriteOutcome outcome) { return kNames[static_cast<size_t>(outcome)]; }

WriteOutcome ParseOutcome(std::string_view name) {
  for (size_t i = 0; i < kNames.size(); ++i) {
    if (kNames[i] == name) return static_cast<WriteOutcome>(i);
  }
  return WriteOutcome::kUnknown;
}

absl::Status WithOutcome(absl::Status status, WriteOutcome outcome) {
  status.SetPayload(ToAbsl(kWriteOutcomeKey), absl::Cord(ToAbsl(OutcomeName(outcome))));
  return status;
}

WriteOutcome OutcomeOf(const absl::Status& status) {
  const auto payload = status.GetPayload(ToAbsl(kWriteOutcomeKey));
  return payload ? ParseOutcome(std::string(*payload)) : WriteOutcome::kUnknown;
}

}  // namespace varve
