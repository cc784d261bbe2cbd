#include "query/language/syntax_builder.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "common/base/status.h"
#include "common/base/text.h"

namespace varve {
namespace {

constexpr size_t kMaxParts = 2000;
constexpr size_t kMaxNesting = 64;
// "a + b + c" is not nested, but each operator is applied to the result of the one before.
constexpr size_t kMaxHeight = 256;

}  // namespace

void SyntaxBuilder::Expected(std::string_view what, std::string_view place) const {
  const std::string_view before = whole_.substr(0, place.data() - whole_.data());
  const auto characters =
      std::ranges::count_if(before, [](char byte) { return (byte & 0xc0) != 0x80; });
  throw Refusal(before.size() == whole_.size()
                    ? fmt::format("expected {} at its end", what)
                    : fmt::format("expected {} at character {}, before {}", what, characters + 1,
                                  Quoted(whole_.substr(before.size()))));
}

void SyntaxBuilder::Enter(std::string_view /*place*/) {
  if (++nesting_ > kMaxNesting)
    throw Refusal(fmt::format("it is nested deeper than the limit of {}", kMaxNesting));
}

void SyntaxBuilder::Leave(std::string_view /*place*/) { --nesting_; }

void SyntaxBuilder::Open(std::string_view name) { Push(Syntax::Call(Lowered(name), {})); }

void SyntaxBuilder::OpenAround(std::string_view name) {
  std::string function = Lowered(name);
  if (function == "<>" || function == "==") function = function == "<>" ? "!=" : "=";
  // A chain of AND or of OR is one call, however long it is.
  const Syntax& top = stack_.back().syntax;
  if ((function == "and" || function == "or") && top.kind == Syntax::Kind::kCall &&
      top.text == function)
    return;
  Open(function);
  std::swap(stack_.back(), stack_[stack_.size() - 2]);
  AddArgument(name);
}

void SyntaxBuilder::AddArgument(std::string_view /*text*/) {
  Tree& call = stack_[stack_.size() - 2];
  call.height = std::max(call.height, stack_.back().height + 1);
  if (call.height > kMaxHeight)
    throw Refusal(fmt::format("it has a chain of more operators than the limit of {}", kMaxHeight));
  call.syntax.args.push_back(Pop());
}

void SyntaxBuilder::AddNegated(std::string_view text) {
  AddArgument(text);
  Syntax& call = stack_.back().syntax;
  // A negative constant is one constant, or the least INT64 could not be written.
  if (const Syntax& operand = call.args.front();
      operand.kind == Syntax::Kind::kNumber && !operand.text.starts_with('-')) {
    call = {Syntax::Kind::kNumber, "-" + operand.text};
  } else {
    call.text = "unary -";
  }
}

void SyntaxBuilder::Deny(std::string_view /*text*/) { OpenAround("not"); }

void SyntaxBuilder::TestNull(std::string_view /*text*/) { OpenAround("is null"); }

void SyntaxBuilder::Select(std::string_view text) {
  Syntax value = Pop();
  std::string name =
      value.IsName() ? value.text : std::string(absl::StripTrailingAsciiWhitespace(ToAbsl(text)));
  selections.push_back({std::move(value), std::move(name)});
}

void SyntaxBuilder::Alias(std::string_view name) {
  selections.back().name = Unquoted(name);
  selections.back().aliased = true;
}

void SyntaxBuilder::Order(std::string_view /*text*/) { orderings.push_back({Pop()}); }

Syntax SyntaxBuilder::Pop() {
  Syntax top = std::move(stack_.back().syntax);
  stack_.pop_back();
  return top;
}

std::string SyntaxBuilder::Lowered(std::string_view text) {
  return absl::AsciiStrToLower(ToAbsl(text));
}

std::string SyntaxBuilder::Unquoted(std::string_view text) {
  const char quote = text.front();
  if (quote != '\'' && quote != '"' && quote != '/') return std::string(text);
  std::string plain;
  for (size_t i = 1; i + 1 < text.size(); ++i) {
    if (text[i] != '\\') {
      plain += text[i];
    } else if (const char next = text[++i]; next == quote || (quote != '/' && next == '\\')) {
      plain += next;
    } else {
      plain += quote != '/' && next == 'n' ? "\n" : text.substr(i - 1, 2);
    }
  }
  return plain;
}

void SyntaxBuilder::Push(Syntax syntax) {
  if (++parts_ > kMaxParts)
    throw Refusal(fmt::format("it has more parts than the limit of {}", kMaxParts));
  stack_.push_back({std::move(syntax)});
}

}  // namespace varve
