#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace varve {

struct ConditionText {
  // In the order of the public API's comparisons.
  enum class Sign : uint8_t { kEqual, kNotEqual, kLess, kLessOrEqual, kGreater, kGreaterOrEqual };

  std::string field;
  Sign sign = Sign::kEqual;
  std::string value;
};

// Reads "temp>90" or "state != 'on hold'". Either side may be in single or double quotes, and a
// field whose name has one of <>=! must be.
absl::StatusOr<ConditionText> SplitCondition(std::string_view text);

}  // namespace varve
