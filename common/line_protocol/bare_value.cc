#include "common/line_protocol/bare_value.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "common/base/status.h"
#include "common/line_protocol/syntax.h"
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

std::optional<BareValue> ScanInteger(std::string_view text) {
  const char* const end = text.data() + text.size();
  int64_t integer = 0;
  const auto [suffix, error] = std::from_chars(text.data(), end, integer);
  if (error != std::errc() || suffix == end) return {};
  if (*suffix != 'i' && (*suffix != 'u' || text.front() == '-')) return {};
  const char* const stop = suffix + 1;
  if (stop != end && *stop != ',' && *stop != ' ') return {};
  return BareValue{FieldType::kInt64, ToWord(integer), static_cast<size_t>(stop - text.data())};
}

absl::StatusOr<BareValue> ParseBareValue(std::string_view text) {
  text = text.substr(0, BareValueLength(text));
  if (text.empty()) return absl::InvalidArgumentError("the value is missing");
  if (const std::optional<BareValue> real = ScanDouble(text)) return *real;
  if (const std::optional<BareValue> integer = ScanInteger(text)) return *integer;

  const bool has_suffix = text.ends_with('i') || (text.ends_with('u') && !text.starts_with('-'));
  if (has_suffix && IsWholeNumber(text.substr(0, text.size() - 1))) {
    return BadValue(text, "is outside the range of INT64");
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
    int64_t integer = 0;
    if (std::from_chars(text.data(), text.data() + text.size(), integer).ec != std::errc())
      return {};
    return ConvertExactly(ToWord(integer), FieldType::kInt64, to);
  }
  return ConvertExactly(value.word, value.type, to);
}

}  // namespace varve::line_protocol
