#include "query/language/syntax.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"

namespace varve {
namespace {

std::string InQuotes(const std::string& text, const std::string& quote) {
  return quote + absl::StrReplaceAll(text, {{"\\", "\\\\"}, {quote, "\\" + quote}}) + quote;
}

std::string SpellName(const std::string& name) {
  const bool is_word =
      !name.empty() && !absl::ascii_isdigit(name.front()) && name != "true" && name != "false" &&
      std::ranges::all_of(name, [](char c) { return absl::ascii_isalnum(c) || c == '_'; });
  return is_word ? name : InQuotes(name, "\"");
}

}  // namespace

std::string Spell(const Syntax& syntax) {
  using enum Syntax::Kind;
  if (syntax.kind == kText || syntax.kind == kOperand) return InQuotes(syntax.text, "'");
  if (syntax.IsName())
    return SpellName(syntax.text) + (syntax.kind == kTagName     ? "::tag"
                                     : syntax.kind == kFieldName ? "::field"
                                                                 : "");
  if (syntax.kind == kRegex) return "/" + absl::StrReplaceAll(syntax.text, {{"/", "\\/"}}) + "/";
  if (syntax.kind != kCall) return syntax.text;
  if (syntax.text.starts_with("::")) return Spell(syntax.args.front()) + syntax.text;
  std::vector<std::string> args;
  for (const Syntax& arg : syntax.args) args.push_back(Spell(arg));
  if (args.size() == 2 && absl::ascii_ispunct(syntax.text[0]))
    return "(" + absl::StrJoin(args, " " + syntax.text + " ") + ")";
  return syntax.text + "(" + absl::StrJoin(args, ", ") + ")";
}

}  // namespace varve
