// Values as JSON.

#pragma once

#include <string>
#include <string_view>

#include "common/model/field.h"

namespace varve {

// `text` must be UTF-8.
void AppendJsonString(std::string_view text, std::string& out);

// For any type but TEXT. Integers keep every digit. Floats have a point or an exponent, so that
// readers keep -0.0; JSON has no NaN or infinities, so those are strings.
void AppendJsonValue(FieldType type, Word word, std::string& out);

}  // namespace varve
