#include "query/language/syntax_builder.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/spelling/time_text.h"
#include "query/expressions/expr.h"

namespace varve {
namespace {

constexpr size_t kMaxParts = 2000;
// Programs write statements that list thousands of devices.
constexpr size_t kMaxStatementParts = 100'000;
constexpr size_t kMaxNesting = 64;
// "a + b + c" is not nested, but each operator is applied to the result of the one before.
constexpr size_t kMaxHeight = 256;

size_t CountCharacters(std::string_view text) {
  return std::ranges::count_if(text, [](char byte) { return (byte & 0xc0) != 0x80; });
}

// The word or sign that `text` begins with.
std::string FirstToken(std::string_view text) {
  if (text.empty()) return "EOF";
  const size_t end = text.find_first_of(" \t\r\n,;()");
  const std::string_view token = text.substr(0, std::max<size_t>(end, 1));
  // An error must be short and valid UTF-8, so anything but a plain token is quoted.
  const bool is_plain = token.size() <= 40 && std::ranges::all_of(token, absl::ascii_isgraph);
  return is_plain ? std::string(token) : Quoted(token);
}

}  // namespace

void SyntaxBuilder::Refuse(const std::string& reason) const {
  if (!in_statement()) throw Refusal(reason);
  const std::string_view before = whole_.substr(0, place_.data() - whole_.data());
  throw Refusal(fmt::format("{} at line {}, char {}", reason, 1 + std::ranges::count(before, '\n'),
                            1 + CountCharacters(before.substr(before.rfind('\n') + 1))));
}

void SyntaxBuilder::Expected(std::string_view what, std::string_view place) {
  const std::string_view before = whole_.substr(0, place.data() - whole_.data());
  if (in_statement()) {
    Reach(place);
    Refuse(fmt::format("found {}, expected {}", FirstToken(whole_.substr(before.size())), what));
  }
  const size_t characters = CountCharacters(before);
  throw Refusal(before.size() == whole_.size()
                    ? fmt::format("expected {} at its end", what)
                    : fmt::format("expected {} at character {}, before {}", what, characters + 1,
                                  Quoted(whole_.substr(before.size()))));
}

void SyntaxBuilder::Enter(std::string_view /*place*/) {
  if (++nesting_ > kMaxNesting)
    Refuse(fmt::format("it is nested deeper than the limit of {}", kMaxNesting));
}

void SyntaxBuilder::Leave(std::string_view /*place*/) { --nesting_; }

void SyntaxBuilder::Cast(std::string_view type) {
  const std::string name = Lowered(type);
  Syntax& top = stack_.back().syntax;
  if (top.kind == Syntax::Kind::kStar) {
    top.text = name;
  } else if (!top.IsName()) {
    Refuse("only a name can be cast");
  } else if (name == "tag" || name == "field") {
    top.kind = name == "tag" ? Syntax::Kind::kTagName : Syntax::Kind::kFieldName;
  } else {
    OpenAround("::" + name);
  }
}

void SyntaxBuilder::TakeAsRegex(std::string_view text) {
  Syntax::Kind& kind = stack_.back().syntax.kind;
  if (kind != Syntax::Kind::kRegex && kind != Syntax::Kind::kText)
    Expected("a regular expression", text);
  kind = Syntax::Kind::kText;
}

void SyntaxBuilder::Open(std::string_view name) {
  std::string function = Lowered(NameOf(name));
  // Such functions are for plans alone, and operators are not written as calls.
  const auto is_plain = [](char c) { return absl::ascii_isalnum(c) || c == '_' || c == '.'; };
  if (name.find_first_of("\"$") == 0 &&
      (function.empty() || !std::ranges::all_of(function, is_plain)))
    Expected("the name of a function", name);
  Push(Syntax::Call(function, {}));
}

void SyntaxBuilder::OpenAround(std::string_view name) {
  std::string function = Lowered(name);
  if (function == "<>" || function == "==") function = function == "<>" ? "!=" : "=";
  // A chain of AND or of OR is one call, however long it is.
  const Syntax& top = stack_.back().syntax;
  if ((function == "and" || function == "or") && top.kind == Syntax::Kind::kCall &&
      top.text == function)
    return;
  Push(Syntax::Call(function, {}));
  std::swap(stack_.back(), stack_[stack_.size() - 2]);
  AddArgument(name);
}

void SyntaxBuilder::AddArgument(std::string_view /*text*/) {
  Tree& call = stack_[stack_.size() - 2];
  call.height = std::max(call.height, stack_.back().height + 1);
  if (call.height > kMaxHeight)
    Refuse(fmt::format("it has a chain of more operators than the limit of {}", kMaxHeight));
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
  selections.back().name = NameOf(name);
  selections.back().aliased = true;
}

void SyntaxBuilder::Order(std::string_view /*text*/) { orderings.push_back({Pop()}); }

Syntax SyntaxBuilder::Pop() {
  Syntax top = std::move(stack_.back().syntax);
  stack_.pop_back();
  return top;
}

Syntax SyntaxBuilder::LeafOf(Syntax::Kind kind, std::string_view text) const {
  if (!text.starts_with('$'))
    return {kind, kind == Syntax::Kind::kBoolean ? Lowered(text) : Unquoted(text)};
  const std::string name = Unquoted(text.substr(1));
  const auto found = parameters_->find(name);
  if (found == parameters_->end()) Refuse("missing parameter: " + Quoted(name));
  return found->second;
}

std::string SyntaxBuilder::NameOf(std::string_view text) const {
  Syntax leaf = LeafOf(Syntax::Kind::kName, text);
  if (!leaf.IsName())
    Refuse(
        fmt::format(R"(the parameter {} stands for a name, so give it as {{"identifier": NAME}})",
                    Quoted(text)));
  return std::move(leaf.text);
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
    } else if (const char next = text[++i];
               next == quote || (quote != '/' && (next == '\\' || next == '\'' || next == '"'))) {
      plain += next;
    } else {
      plain += quote != '/' && next == 'n' ? "\n" : text.substr(i - 1, 2);
    }
  }
  return plain;
}

void SyntaxBuilder::Push(Syntax syntax) {
  // A parameter can be used many times, so long text counts for more than one part.
  parts_ += in_statement() ? 1 + syntax.text.size() / 64 : 1;
  if (const size_t most = in_statement() ? kMaxStatementParts : kMaxParts; parts_ > most)
    Refuse(fmt::format("it has more parts than the limit of {}", most));
  // A request runs none of its statements if one has a token that means nothing.
  if (in_statement() && syntax.kind == Syntax::Kind::kRegex) {
    const absl::Status compiled =
        Expr::Call(*FindScalarFunction("=~"), {Expr::Text(""), Expr::Text(syntax.text)}).status();
    if (!compiled.ok()) Refuse(std::string(MessageOf(compiled)));
  }
  if (in_statement() && syntax.kind == Syntax::Kind::kDuration) {
    syntax.text =
        absl::StrReplaceAll(syntax.text, {{"us", "us"}, {"u", "us"}, {"µs", "us"}, {"µ", "us"}});
    if (const absl::Status read = ParseDuration(syntax.text).status(); !read.ok())
      Refuse(std::string(MessageOf(About(syntax.text, read))));
  }
  stack_.push_back({std::move(syntax)});
}

}  // namespace varve
