#pragma once

#include <string_view>

#include "absl/status/statusor.h"
#include "cli/base/flags.h"
#include "client/types.h"

namespace varve::cli {

// Reads what SplitCondition() does.
absl::StatusOr<client::Condition> ParseCondition(std::string_view text);

// A repeated --filter.
void DeclareFilter(Flags& flags, std::vector<client::Condition>& filter);

}  // namespace varve::cli
