#include "common/line_protocol/bare_value.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "common/line_protocol/syntax.h"
#include "common/status.h"
#include "fast_float/fast_float.h"

namespace varve::line_protocol {
namespace {

using Spellings = std::array<std::string_view, 5>;
constexpr Spellings kTrue = {"t", "true", "T", "True", "TRUE"};
constexpr Spellings kFalse = {"f", "false", "F", "False", "FALSE"};

bool IsOneOf(std::string_view text, const Spellings& spellings) {
  return std::ranges::find(spellings, text) != spellings.end();
}

bool IsWholeNumber(std::string_view text) {
  if (text.starts_with('-')) text.remove_prefix(1);
  return !text.empty() && std::ranges::all_of(text, [](char c) { return c >= '0' && c <= '9'; });
}

// Nothing if the whole number `text` is out of range.
std::optional<Word> ToInt64(std::string_view text) {
  int64_t integer = 0;
  if (std::from_chars(text.data(), text.data() + text.size(), integer).ec != std::errc()) return {};
  return ToWord(integer);
}

absl::Status BadValue(std::string_view text, std::string_view problem) {
  return absl::InvalidArgumentError(fmt::format("{} {}", Quoted(text), problem));
}

}  // namespace

std::optional<BareValue> ScanDouble(std::string_view text) {
  const char* const end = text.data() + text.size();
  double real = 0;
  const char* const stop = fast_float::from_chars(text.data(), end, real).ptr;
  if (stop == text.data() || !std::isfinite(real)) return {};
  if (stop != end && *stop != ',' && *stop != ' ') return {};
  return BareValue{FieldType::kDouble, ToWord(real), static_cast<size_t>(stop - text.data())};
}

absl::StatusOr<BareValue> ParseBareValue(std::string_view text) {
  text = text.substr(0, BareValueLength(text));
  if (text.empty()) return absl::InvalidArgumentError("the value is missing");
  if (const std::optional<BareValue> real = ScanDouble(text)) return *real;

  const bool is_integer = text.ends_with('i') || (text.ends_with('u') && !text.starts_with('-'));
  if (const std::string_view digits = text.substr(0, text.size() - 1);
      is_integer && IsWholeNumber(digits)) {
    const std::optional<Word> integer = ToInt64(digits);
    if (!integer) return BadValue(text, "is outside the range of INT64");
    return BareValue{FieldType::kInt64, *integer, text.size()};
  }

  const bool is_true = IsOneOf(text, kTrue);
  if (is_true || IsOneOf(text, kFalse)) {
    return BareValue{FieldType::kBoolean, ToWord(is_true), text.size()};
  }
  return BadValue(text, "is not a finite number or a boolean; text needs double quotes");
}

std::optional<Word> ConvertBareValue(std::string_view text, const BareValue& value, FieldType to) {
  text = text.substr(0, value.length);
  if ((to == FieldType::kInt64 || to == FieldType::kInt32) && IsWholeNumber(text)) {
    const std::optional<Word> integer = ToInt64(text);
    return integer ? ConvertExactly(*integer, FieldType::kInt64, to) : std::nullopt;
  }
  return ConvertExactly(value.word, value.type, to);
}

}  // namespace varve::line_protocol
