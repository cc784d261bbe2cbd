// Field values that are not in quotes: numbers and booleans.

#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/field.h"

namespace varve::line_protocol {

struct BareValue {
  // BOOLEAN, INT64 or DOUBLE.
  FieldType type = FieldType::kDouble;
  Word word = 0;
  // The number of bytes that spell it.
  size_t length = 0;
};

// In all of these, `text` starts with the value and may run on to the end of the line.

absl::StatusOr<BareValue> ParseBareValue(std::string_view text);

// Shortcuts for the usual values. Each gives what ParseBareValue() would, or else nothing.
std::optional<BareValue> ScanDouble(std::string_view text);
inline std::optional<BareValue> ScanInteger(std::string_view text) {
  // With this many digits or fewer, a number cannot overflow.
  constexpr size_t kSafeDigits = 18;
  const size_t first = text.starts_with('-') ? 1 : 0;
  size_t i = first;
  Word magnitude = 0;
  for (; i < text.size(); ++i) {
    const unsigned digit = static_cast<unsigned char>(text[i]) - unsigned{'0'};
    if (digit > 9) break;
    magnitude = magnitude * 10 + digit;
  }
  if (i == first || i - first > kSafeDigits || i == text.size() || text[i] != 'i') return {};
  if (++i < text.size() && text[i] != ',' && text[i] != ' ') return {};
  return BareValue{FieldType::kInt64, first == 0 ? magnitude : -magnitude, i};
}

// `value` as type `to`, if that is exact. Plain digits reach an integer type without being rounded
// to a double on the way.
std::optional<Word> ConvertBareValue(std::string_view text, const BareValue& value, FieldType to);

}  // namespace varve::line_protocol
