#include "common/spelling/condition_text.h"

#include "absl/strings/ascii.h"
#include "common/base/status.h"
#include "common/base/text.h"

namespace varve {
namespace {

bool StartsQuoted(std::string_view text) { return text.starts_with('"') || text.starts_with('\''); }

std::string Unquoted(std::string_view text) {
  text = FromAbsl(absl::StripAsciiWhitespace(ToAbsl(text)));
  const bool quoted = text.size() >= 2 && StartsQuoted(text) && text.back() == text.front();
  return std::string(quoted ? text.substr(1, text.size() - 2) : text);
}

}  // namespace

absl::StatusOr<ConditionText> SplitCondition(std::string_view text) {
  using enum ConditionText::Sign;
  // The longer ones first.
  constexpr std::pair<std::string_view, ConditionText::Sign> kOperators[] = {
      {">=", kGreaterOrEqual}, {"<=", kLessOrEqual}, {"!=", kNotEqual}, {"<>", kNotEqual},
      {"==", kEqual},          {">", kGreater},      {"<", kLess},      {"=", kEqual}};
  const std::string_view all = FromAbsl(absl::StripAsciiWhitespace(ToAbsl(text)));
  const size_t at = all.find_first_of("<>=!", StartsQuoted(all) ? all.find(all.front(), 1) : 0);
  for (const auto& [sign, comparison] : kOperators) {
    if (at == std::string_view::npos || at == 0 || !all.substr(at).starts_with(sign)) continue;
    const std::string_view value = all.substr(at + sign.size());
    if (value.empty() || value.find_first_of("<>=") == 0) break;
    return ConditionText{Unquoted(all.substr(0, at)), comparison, Unquoted(value)};
  }
  return absl::InvalidArgumentError(fmt::format(
      "{} is not a field, one of = != < <= > >=, and a value, like 'temp>90'", Quoted(text)));
}

}  // namespace varve
