// Reads the expressions that docs/querying.md describes. INVALID_ARGUMENT quotes the text, and says
// what was expected where, or which limit it is past.

#pragma once

#include "absl/status/statusor.h"
#include "query/language/syntax.h"

namespace varve {

absl::StatusOr<Syntax> ParseExpression(std::string_view text);
// "p95(temp) AS hot, max(a) - min(b)".
absl::StatusOr<std::vector<Selection>> ParseSelections(std::string_view text);
// "site, peak DESC".
absl::StatusOr<std::vector<Ordering>> ParseOrderings(std::string_view text);
// An expression over tags, or one of the short forms that need no quotes, such as "site=New York"
// and "site!~^l".
absl::StatusOr<Syntax> ParseDeviceCondition(std::string_view text);

}  // namespace varve
