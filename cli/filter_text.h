#pragma once

#include <string_view>

#include "absl/status/statusor.h"
#include "cli/flags.h"
#include "client/types.h"

namespace varve::cli {

// Reads "temp>90" or "state != 'on hold'". Either side may be in single or double quotes, and a
// field whose name has one of <>=! must be.
absl::StatusOr<client::Condition> ParseCondition(std::string_view text);

// A repeated --filter.
void DeclareFilter(Flags& flags, std::vector<client::Condition>& filter);

}  // namespace varve::cli
