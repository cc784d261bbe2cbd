// What a failed write did, carried inside its status.

#pragma once

#include <cstdint>
#include <string_view>

#include "absl/status/status.h"

namespace varve {

enum class WriteOutcome : uint8_t {
  // Any part of it may have been stored, or may yet appear.
  kUnknown,
  kNotWritten,
  // Some shards stored their rows and the others certainly did not.
  kPartlyWritten,
};

// The key of the gRPC trailing metadata, and the HTTP header, that holds OutcomeName().
inline constexpr std::string_view kWriteOutcomeKey = "varve-write-outcome";

// "unknown", "not-written" or "partly-written".
std::string_view OutcomeName(WriteOutcome outcome);
// The inverse; anything else is kUnknown.
WriteOutcome ParseOutcome(std::string_view name);

// OK stays OK.
absl::Status WithOutcome(absl::Status status, WriteOutcome outcome);
inline absl::Status NotWritten(absl::Status status) {
  return WithOutcome(std::move(status), WriteOutcome::kNotWritten);
}

// kUnknown unless the failure was marked otherwise.
WriteOutcome OutcomeOf(const absl::Status& status);

}  // namespace varve
