#include "cli/cell_text.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "common/text.h"
#include "fast_float/fast_float.h"

namespace varve::cli {
namespace {

bool Matches(std::string_view text, std::string_view word) {
  return absl::EqualsIgnoreCase(ToAbsl(text), ToAbsl(word));
}

std::string_view WithoutPlus(std::string_view text) {
  return text.size() > 1 && text[0] == '+' && text[1] != '-' ? text.substr(1) : text;
}

std::string_view WithoutSign(std::string_view text) {
  return text.starts_with('-') || text.starts_with('+') ? text.substr(1) : text;
}

template <typename T>
std::optional<T> ReadFloating(std::string_view text, char decimal_point) {
  text = WithoutPlus(text);
  const char* const end = text.data() + text.size();
  T value = 0;
  const auto parsed = fast_float::from_chars_advanced(
      text.data(), end, value, fast_float::parse_options(fast_float::general, decimal_point));
  if (parsed.ec != std::errc() || parsed.ptr != end) return {};
  return value;
}

// Whether `text` is a whole number other than `value`, which was parsed from it.
template <typename T>
bool IsRoundedWhole(std::string_view text, T value) {
  constexpr auto kFirstGap = static_cast<T>(uint64_t{1} << std::numeric_limits<T>::digits);
  if (std::abs(value) < kFirstGap) return false;
  text = WithoutSign(text);
  if (!std::ranges::all_of(text, absl::ascii_isdigit)) return false;
  while (text.starts_with('0')) text.remove_prefix(1);
  std::array<char, std::numeric_limits<T>::max_exponent10 + 2> digits;
  char* const end =
      std::to_chars(digits.begin(), digits.end(), std::abs(value), std::chars_format::fixed, 0).ptr;
  return text != std::string_view(digits.data(), end);
}

template <typename T>
std::optional<Word> ParseFloating(std::string_view text, NumberStyle style) {
  const std::optional<T> value = ReadFloating<T>(text, style.decimal_point);
  if (!value) return {};
  const bool overflowed = std::isinf(*value) && std::ranges::any_of(text, absl::ascii_isdigit);
  if (overflowed || (!style.round_whole_numbers && IsRoundedWhole(text, *value))) return {};
  return ToWord(*value);
}

std::optional<Word> ParseInteger(std::string_view text, char decimal_point) {
  text = WithoutPlus(text);
  int64_t value = 0;
  const char* const end = text.data() + text.size();
  const auto parsed = std::from_chars(text.data(), end, value);
  if (parsed.ec != std::errc()) return {};
  const std::string_view rest(parsed.ptr, end);
  if (rest.empty() ||
      (rest[0] == decimal_point && rest.find_first_not_of('0', 1) == std::string_view::npos)) {
    return ToWord(value);
  }
  // With an exponent, the number is trusted only where a double holds every integer.
  if (std::ranges::none_of(rest, [](char c) { return c == 'e' || c == 'E'; })) return {};
  const std::optional<double> real = ReadFloating<double>(text, decimal_point);
  if (!real || std::abs(*real) >= 0x1p53 || *real != std::trunc(*real)) return {};
  return ToWord(static_cast<int64_t>(*real));
}

std::optional<Word> ParseBoolean(std::string_view text) {
  if (Matches(text, "true") || text == "1") return ToWord(true);
  if (Matches(text, "false") || text == "0") return ToWord(false);
  return {};
}

bool IsCommaNumber(std::string_view text) {
  // Besides digits: the marks, and the bytes of the no-break spaces, that group thousands.
  constexpr std::string_view kAllowed = "0123456789,.'\u00A0\u202F";
  text = WithoutSign(text);
  return !text.empty() && absl::ascii_isdigit(text.front()) && absl::ascii_isdigit(text.back()) &&
         text.find(',') != std::string_view::npos &&
         text.find_first_not_of(kAllowed) == std::string_view::npos;
}

bool IsPlaceholder(std::string_view text) {
  constexpr std::array kWords = {"-", "--", "?", "na", "n/a", "null", "none", "\\N", "#N/A"};
  return std::ranges::any_of(kWords, [&](std::string_view word) { return Matches(text, word); });
}

}  // namespace

std::optional<Word> ParseCell(std::string_view text, FieldType type, NumberStyle style) {
  switch (type) {
    case FieldType::kDouble:
      return ParseFloating<double>(text, style);
    case FieldType::kFloat:
      return ParseFloating<float>(text, style);
    case FieldType::kInt64:
    case FieldType::kInt32: {
      const std::optional<Word> word = ParseInteger(text, style.decimal_point);
      return word ? ConvertExactly(*word, FieldType::kInt64, type) : std::nullopt;
    }
    case FieldType::kBoolean:
      return ParseBoolean(text);
    case FieldType::kText:
      break;
  }
  return {};
}

CellKind Classify(std::string_view text, char decimal_point) {
  if (const std::optional<double> real = ReadFloating<double>(text, decimal_point)) {
    if (*real != std::trunc(*real) || !ParseInteger(text, decimal_point)) return CellKind::kReal;
    return IsRoundedWhole(text, *real) ? CellKind::kLargeWhole : CellKind::kWhole;
  }
  if (ParseBoolean(text)) return CellKind::kBoolean;
  if (IsCommaNumber(text)) return CellKind::kCommaNumber;
  // With a decimal comma, "1.234" is as doubtful as "1,234" is without.
  if (decimal_point != '.' && ReadFloating<double>(text, '.')) return CellKind::kReal;
  return IsPlaceholder(text) ? CellKind::kPlaceholder : CellKind::kText;
}

}  // namespace varve::cli
