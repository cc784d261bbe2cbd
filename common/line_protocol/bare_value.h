// Field values that are not in quotes: numbers and booleans.

#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/line_protocol/scan.h"
#include "common/model/field.h"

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
std::optional<BareValue> ScanInteger(std::string_view text);
// Takes only "12345i", of up to six digits and with more of the line after it. No branch depends on
// the number of digits, which a processor cannot predict.
inline std::optional<BareValue> ScanSmallInteger(std::string_view text) {
  if (text.size() < 8) return {};
  const uint64_t bytes = EightBytesAt(text, 0);
  const size_t digits = CountDigits(bytes);
  if (digits == 0 || digits > 6 || text[digits] != 'i') return {};
  if (text[digits + 1] != ',' && text[digits + 1] != ' ') return {};
  return BareValue{FieldType::kInt64, ValueOfDigits(bytes, digits), digits + 1};
}

// `value` as type `to`, if that is exact. Plain digits reach an integer type without being rounded
// to a double on the way.
std::optional<Word> ConvertBareValue(std::string_view text, const BareValue& value, FieldType to);

}  // namespace varve::line_protocol
