#include "cli/input/cell_text.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "common/base/text.h"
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

// Without a decimal mark, digits in groups could as well be an address or a telephone number.
bool IsCommaNumber(std::string_view text) {
  if (text.find(',') == std::string_view::npos) {
    return text.find('.') != std::string_view::npos && Ungrouped(text, '.');
  }
  return ReadFloating<double>(text, ',') || Ungrouped(text, ',') || Ungrouped(text, '.');
}

bool IsPlaceholder(std::string_view text) {
  constexpr std::array kWords = {"-", "--", "?", "na", "n/a", "null", "none", "\\N", "#N/A"};
  return std::ranges::any_of(kWords, [&](std::string_view word) { return Matches(text, word); });
}

}  // namespace

std::optional<Word> ParseCell(std::string_view text, FieldType type, NumberStyle style) {
  std::optional<std::string> ungrouped;
  if (style.grouped) ungrouped = Ungrouped(text, style.decimal_point);
  if (ungrouped) text = *ungrouped;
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

std::optional<std::string> Ungrouped(std::string_view text, char decimal_point) {
  const auto digits = [&] {
    return std::ranges::find_if_not(text, absl::ascii_isdigit) - text.begin();
  };
  const std::string_view whole = text;
  text = WithoutSign(text);
  if (text.starts_with('0') || digits() == 0 || digits() > 3) return {};
  text.remove_prefix(digits());
  const std::array<std::string_view, 5> marks = {decimal_point == '.' ? "," : ".", "'", " ",
                                                 "\u00A0", "\u202F"};
  const auto* const mark =
      std::ranges::find_if(marks, [&](std::string_view each) { return text.starts_with(each); });
  if (mark == marks.end()) return {};
  std::string number(whole.begin(), text.begin());
  for (; text.starts_with(*mark); text.remove_prefix(3)) {
    text.remove_prefix(mark->size());
    if (digits() != 3) return {};
    number += text.substr(0, 3);
  }
  number += text;
  if (text.starts_with(decimal_point)) text.remove_prefix(1);
  return digits() == std::ssize(text) ? std::optional(number) : std::nullopt;
}

std::string_view Trimmed(std::string_view text) {
  constexpr std::string_view kNoBreak = "\u00A0";
  const auto blank = [](char c) { return c == ' ' || c == '\t'; };
  while (!text.empty() && (blank(text.front()) || text.starts_with(kNoBreak))) {
    text.remove_prefix(blank(text.front()) ? 1 : kNoBreak.size());
  }
  while (!text.empty() && (blank(text.back()) || text.ends_with(kNoBreak))) {
    text.remove_suffix(blank(text.back()) ? 1 : kNoBreak.size());
  }
  return text;
}

CellKind Classify(std::string_view text) {
  if (const std::optional<double> real = ReadFloating<double>(text, '.')) {
    if (*real != std::trunc(*real) || !ParseInteger(text, '.')) return CellKind::kReal;
    return IsRoundedWhole(text, *real) ? CellKind::kLargeWhole : CellKind::kWhole;
  }
  if (ParseBoolean(text)) return CellKind::kBoolean;
  if (IsCommaNumber(text)) return CellKind::kCommaNumber;
  return IsPlaceholder(text) ? CellKind::kPlaceholder : CellKind::kText;
}

}  // namespace varve::cli
