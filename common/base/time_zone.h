#pragma once

#include <optional>
#include <string_view>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace varve {

// Seconds east of UTC, from "Z", "UTC", "+05", "+0530" or "+05:30".
std::optional<int> ParseUtcOffset(std::string_view text);

// Such an offset, or a name from the tz database: never a path. An error's message is what follows
// the text in a sentence.
absl::StatusOr<absl::TimeZone> ParseZone(std::string_view text);

}  // namespace varve
