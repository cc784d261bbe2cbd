#pragma once

#include <optional>

#include "cli/base/output.h"
#include "client/types.h"
#include "common/spelling/time_text.h"

namespace varve::cli {

// Appends a line of JSON for each row of a write, or one for a delete. Without `epoch`, times are
// RFC 3339.
absl::Status PrintChange(const client::Change& change, std::optional<TimeUnit> epoch,
                         Output& output);

}  // namespace varve::cli
