#include "query/language/parser.h"

#include "common/base/status.h"
#include "common/base/text.h"
#include "common/spelling/condition_text.h"
#include "query/language/grammar.h"

namespace varve {
namespace {

constexpr size_t kMaxTextBytes = size_t{64} << 10;

template <typename Rule>
absl::StatusOr<SyntaxBuilder> ParseWith(std::string_view text) {
  SyntaxBuilder builder(text);
  try {
    if (text.size() > kMaxTextBytes)
      throw SyntaxBuilder::Refusal("it is longer than the limit of " + FormatBytes(kMaxTextBytes));
    tao::pegtl::memory_input<tao::pegtl::tracking_mode::lazy> input(text.data(), text.size(), "");
    VARVE_CHECK((tao::pegtl::parse<Rule, grammar::Action>(input, builder)));
  } catch (const SyntaxBuilder::Refusal& refusal) {
    return absl::InvalidArgumentError(
        fmt::format("cannot read {}: {}", Quoted(text), refusal.what()));
  }
  return builder;
}

// Nothing if the text may be an expression.
std::optional<Syntax> ParseShortForm(std::string_view text) {
  const size_t at = text.find_first_of("=!");
  if (at == std::string_view::npos || text.size() > kMaxTextBytes) return std::nullopt;
  std::string_view sign = text.substr(at, 2);
  if (sign != "!=" && sign != "=~" && sign != "!~") sign = sign.substr(0, 1);
  const std::string key(text.substr(0, at));
  const std::string value(text.substr(at + sign.size()));
  // A tag is compared with empty text to find the devices that lack it.
  if (sign == "!" || !PlainTag(key + "=" + (value.empty() ? "x" : value))) return std::nullopt;
  if (sign.ends_with('~') && value.starts_with('/') && ParseExpression(text).ok())
    return std::nullopt;

  using enum Syntax::Kind;
  Syntax subject{kTagName, key};
  // Most devices have no tag of this name, and then only the ID can be meant.
  if (key == "device" && sign != "=") {
    subject = Syntax::Call("if", {Syntax::Call("=", {subject, {kText}}), {kName, key}, subject});
  }
  return Syntax::Call(sign, {subject, {kText, value}});
}

}  // namespace

absl::StatusOr<Syntax> ParseExpression(std::string_view text) {
  VARVE_ASSIGN_OR_RETURN(SyntaxBuilder built, ParseWith<grammar::OneExpression>(text));
  return built.Pop();
}

absl::StatusOr<std::vector<Selection>> ParseSelections(std::string_view text) {
  VARVE_ASSIGN_OR_RETURN(SyntaxBuilder built, ParseWith<grammar::List<grammar::Selected>>(text));
  return std::move(built.selections);
}

absl::StatusOr<std::vector<Ordering>> ParseOrderings(std::string_view text) {
  VARVE_ASSIGN_OR_RETURN(SyntaxBuilder built, ParseWith<grammar::List<grammar::Ordered>>(text));
  return std::move(built.orderings);
}

absl::StatusOr<Syntax> ParseDeviceCondition(std::string_view text) {
  if (std::optional<Syntax> condition = ParseShortForm(text)) return *std::move(condition);
  return ParseExpression(text);
}

}  // namespace varve
