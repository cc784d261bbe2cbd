// The short forms in which the command line and the JSON routes take the parts of a question.
//
// The server parses expressions. The functions here only recognise the texts that are none, which
// can be sent in the members that every release of the server knows.

#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/model/field.h"
#include "common/model/tags.h"

namespace varve {

struct ConditionText {
  // In the order of the public API's comparisons.
  enum class Sign : uint8_t { kEqual, kNotEqual, kLess, kLessOrEqual, kGreater, kGreaterOrEqual };

  std::string field;
  Sign sign = Sign::kEqual;
  std::string value;
};

// The parts of a comparison of one field with a constant, such as "temp>90" or "state != 'on
// hold'". Either side may be in single or double quotes, and a field whose name has one of <>=!
// must be. Nothing if the text may be any other expression.
//
// Only the table's `fields` can show that "flow-rate>5" is no subtraction, or that "state=fault"
// does not compare two fields.
std::optional<ConditionText> PlainCondition(std::string_view text,
                                            std::span<const Field> fields = {});

// The parts of "site=New York". Nothing if the text may be any other way to choose devices, such as
// "site!=lyon", "site=~^l" or "site='lyon' OR site='oslo'".
std::optional<Tag> PlainTag(std::string_view text);

// The items of "a,b", in which "\," is a comma within an item. There is at least one.
std::vector<std::string> SplitList(std::string_view text);

}  // namespace varve
