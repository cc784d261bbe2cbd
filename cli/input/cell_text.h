// Values as they are spelled in a CSV cell.

#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "common/model/field.h"

namespace varve::cli {

struct NumberStyle {
  char decimal_point = '.';
  // Whether a whole number may be rounded to fit a FLOAT or DOUBLE.
  bool round_whole_numbers = false;
  // Whether there may be marks between thousands.
  bool grouped = false;
};

// The value of `text` in any type but TEXT, if it has one. A number too large for the type has
// none, and an integer type takes "12.0" and "1e3" but not "12.5".
std::optional<Word> ParseCell(std::string_view text, FieldType type, NumberStyle style = {});

// `text` without the marks between its thousands, if it has some and they are all in their places.
std::optional<std::string> Ungrouped(std::string_view text, char decimal_point);

// Without the blanks and no-break spaces around it.
std::string_view Trimmed(std::string_view text);

enum class CellKind : uint8_t {
  // Fits both DOUBLE and INT64.
  kWhole,
  // Fits INT64 but not DOUBLE.
  kLargeWhole,
  // Any other number, which may fit neither.
  kReal,
  // A number with a decimal comma, or with marks between thousands: "12,5", "1,234.5".
  kCommaNumber,
  kBoolean,
  // What programs write where a value is missing: "n/a", "NULL", "-".
  kPlaceholder,
  kText,
};

CellKind Classify(std::string_view text);

}  // namespace varve::cli
