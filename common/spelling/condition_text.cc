#include "common/spelling/condition_text.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "common/base/text.h"

namespace varve {
namespace {

std::string_view Stripped(std::string_view text) {
  return FromAbsl(absl::StripAsciiWhitespace(ToAbsl(text)));
}

bool HasAnyOf(std::string_view text, std::string_view characters) {
  return text.find_first_of(characters) != std::string_view::npos;
}

bool StartsQuoted(std::string_view text) { return text.starts_with('"') || text.starts_with('\''); }

// Whether the text is in quotes that do not close before its end.
bool IsQuotedWhole(std::string_view text) {
  return StartsQuoted(text) && text.find(text.front(), 1) == text.size() - 1;
}

std::string Unquoted(std::string_view text) {
  return std::string(IsQuotedWhole(text) ? text.substr(1, text.size() - 2) : text);
}

bool IsWordByte(char c) { return absl::ascii_isalnum(c) || c == '_' || !absl::ascii_isascii(c); }

// What follows the first of the `keywords` that is a word of the text, in any case.
std::optional<std::string_view> AfterKeyword(std::string_view text,
                                             std::initializer_list<std::string_view> keywords) {
  while (!text.empty()) {
    const size_t length = std::ranges::find_if_not(text, IsWordByte) - text.begin();
    for (const std::string_view keyword : keywords) {
      if (absl::EqualsIgnoreCase(ToAbsl(text.substr(0, length)), ToAbsl(keyword))) {
        return text.substr(length);
      }
    }
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return std::nullopt;
}

// Whether the text is like "fault && temp>5", which the parser refuses, so that it is not taken for
// one value.
bool JoinsAsC(std::string_view text) {
  const size_t at = std::min(text.find("&&"), text.find("||"));
  return at != std::string_view::npos && HasAnyOf(text.substr(at), "=<>");
}

bool IsSurelyFieldName(std::string_view text) {
  return IsQuotedWhole(text) ||
         (std::ranges::all_of(text, IsWordByte) && !absl::ascii_isdigit(text.front()) &&
          !AfterKeyword(text, {"time", "device", "true", "false"}));
}

bool IsSurelyConstant(std::string_view text) {
  double number = 0;
  return (IsQuotedWhole(text) && text.starts_with('\'')) || text == "true" || text == "false" ||
         (absl::SimpleAtod(ToAbsl(text), &number) && HasAnyOf(text, "0123456789") &&
          !HasAnyOf(text, "xX"));
}

// Whether a value that names no field stands for itself when it is compared with `field`.
bool IsConstantFor(const Field& field, std::string_view value) {
  double number = 0;
  if (field.type != FieldType::kText) return absl::SimpleAtod(Unquoted(value), &number);
  if (IsQuotedWhole(value)) return true;
  // Text has no arithmetic, so a value such as A-17 or 1/2 is no expression.
  return !StartsQuoted(value) && !HasAnyOf(value, "(") && value != "device" && !JoinsAsC(value) &&
         !absl::StrContains(ToAbsl(value), "::") &&
         AfterKeyword(value, {"and", "or"}).value_or("").empty();
}

}  // namespace

std::optional<ConditionText> PlainCondition(std::string_view text, std::span<const Field> fields) {
  using enum ConditionText::Sign;
  // The longer ones first.
  constexpr std::pair<std::string_view, ConditionText::Sign> kOperators[] = {
      {">=", kGreaterOrEqual}, {"<=", kLessOrEqual}, {"!=", kNotEqual}, {"<>", kNotEqual},
      {"==", kEqual},          {">", kGreater},      {"<", kLess},      {"=", kEqual}};
  text = Stripped(text);
  const size_t at = text.find_first_of("<>=!", StartsQuoted(text) ? text.find(text.front(), 1) : 0);
  if (at == std::string_view::npos || at == 0) return std::nullopt;
  const auto* const sign = std::ranges::find_if(
      kOperators, [&](const auto& each) { return text.substr(at).starts_with(each.first); });
  if (sign == std::end(kOperators)) return std::nullopt;
  const std::string_view name = Stripped(text.substr(0, at));
  const std::string_view value = Stripped(text.substr(at + sign->first.size()));
  if (value.empty() || value.find_first_of("<>=~") == 0) return std::nullopt;

  ConditionText parts{Unquoted(name), sign->second, Unquoted(value)};
  const auto field = std::ranges::find(fields, parts.field, &Field::name);
  if (field == fields.end() && !IsSurelyFieldName(name)) return std::nullopt;
  if (IsSurelyConstant(value)) return parts;
  if (field == fields.end() || std::ranges::count(fields, parts.value, &Field::name) > 0) {
    return std::nullopt;
  }
  return IsConstantFor(*field, value) ? std::optional(parts) : std::nullopt;
}

std::optional<Tag> PlainTag(std::string_view text) {
  const size_t equals = text.find('=');
  if (equals == 0 || equals == std::string_view::npos || equals + 1 == text.size()) {
    return std::nullopt;
  }
  const std::string_view key = text.substr(0, equals);
  const std::string_view value = text.substr(equals + 1);
  const bool plain_key = Stripped(key) == key && !HasAnyOf(key, "!<>'\"") &&
                         !key.starts_with('(') && !key.ends_with("::tag") &&
                         !AfterKeyword(key, {"and", "or", "not"}).value_or("").starts_with(' ') &&
                         !absl::StartsWithIgnoreCase(ToAbsl(key), "not(");
  // "Research and Development" is one value, but a comparison after AND or OR makes an expression.
  const std::string_view rest = AfterKeyword(value, {"and", "or"}).value_or("");
  const bool plain_value = value.find_first_of("~='\" \t") != 0 && !HasAnyOf(rest, "=<>~") &&
                           !JoinsAsC(value) && !AfterKeyword(rest, {"in", "is"});
  if (!plain_key || !plain_value) return std::nullopt;
  return Tag{std::string(key), std::string(value)};
}

std::vector<std::string> SplitList(std::string_view text) {
  std::vector<std::string> items(1);
  for (size_t i = 0; i < text.size(); ++i) {
    if (text.substr(i).starts_with("\\,")) {
      items.back() += text[++i];
    } else if (text[i] == ',') {
      items.emplace_back();
    } else {
      items.back() += text[i];
    }
  }
  return items;
}

}  // namespace varve
