// The grammar of expressions. No rule builds anything before it is sure to apply, so the parser
// never has to take back what it has built.

#pragma once

#include <algorithm>
#include <functional>

#include "absl/strings/match.h"
#include "query/language/syntax_builder.h"
#include "tao/pegtl.hpp"

namespace varve::grammar {

using tao::pegtl::alnum, tao::pegtl::any, tao::pegtl::at, tao::pegtl::digit, tao::pegtl::eof,
    tao::pegtl::not_at, tao::pegtl::not_one, tao::pegtl::not_range, tao::pegtl::one,
    tao::pegtl::opt, tao::pegtl::plus, tao::pegtl::seq, tao::pegtl::sor, tao::pegtl::space,
    tao::pegtl::star, tao::pegtl::string, tao::pegtl::until;
using Build = SyntaxBuilder;
using Kind = Syntax::Kind;

// Matches the rules, and then gives their text to a method of the builder. A rule that derives from
// this one does not, so it must go inside a `seq`.
template <auto kMethod, typename... Rules>
struct On : seq<Rules...> {};

template <size_t kSize>
struct Words {
  // A string literal can be a template's argument only by an implicit conversion.
  // NOLINTNEXTLINE(google-explicit-constructor)
  constexpr Words(const char (&words)[kSize]) { std::copy_n(words, kSize, text); }
  char text[kSize] = {};
};

// Ends the parse with an error that says what should have come.
template <Words kWhat>
struct Missing : seq<> {};
template <typename Rule, Words kWhat>
struct Expect : sor<Rule, Missing<kWhat>> {};

template <typename Rule>
struct Action : tao::pegtl::nothing<Rule> {};
template <auto kMethod, typename... Rules>
struct Action<On<kMethod, Rules...>> {
  static void apply(const auto& input, auto& build) {
    build.Reach(input.string_view());
    std::invoke(kMethod, build, input.string_view());
  }
};
template <Words kWhat>
struct Action<Missing<kWhat>> {
  static void apply(const auto& input, Build& build) {
    build.Expected(kWhat.text, input.string_view());
  }
};

// Matches nothing, and only in a statement.
struct InStatement {
  using rule_t = InStatement;
  using subs_t = tao::pegtl::empty_list;

  template <tao::pegtl::apply_mode, tao::pegtl::rewind_mode, template <typename...> class,
            template <typename...> class>
  static bool match(auto& /*input*/, const Build& build) {
    return build.in_statement();
  }
};

// Matches a lower-case word in any case.
template <Words kWord>
struct Letters {
  using rule_t = Letters;
  using subs_t = tao::pegtl::empty_list;

  static bool match(auto& input) {
    constexpr size_t kSize = sizeof(kWord.text) - 1;
    if (input.size(kSize) < kSize || !absl::EqualsIgnoreCase({input.current(), kSize}, kWord.text))
      return false;
    input.bump(kSize);
    return true;
  }
};

// Tokens. Each rule that is built from them takes the blanks after it.

struct Comment : sor<seq<string<'-', '-'>, star<not_one<'\n'>>>,
                     seq<string<'/', '*'>, Expect<until<string<'*', '/'>>, "*/">>> {};
struct Blank : star<sor<space, seq<InStatement, Comment>>> {};
struct WordByte : sor<alnum, one<'_'>, not_range<0, 127>> {};
// Any of the words.
template <Words... kWords>
struct Keyword : sor<seq<Letters<kWords>, not_at<WordByte>>...> {};
struct And : Keyword<"and"> {};
struct Or : Keyword<"or"> {};
struct Not : Keyword<"not"> {};
struct In : Keyword<"in"> {};
// If these could be names, a statement that lacks one would get a misleading error.
struct Reserved
    : sor<And, Or, Not,
          seq<InStatement, Keyword<"select", "into", "from", "where", "group", "order", "limit",
                                   "offset", "slimit", "soffset", "as", "on", "with">>> {};

template <char kSign>
struct Sign : seq<one<kSign>, Blank> {};

template <char kQuote>
struct InQuotes : seq<one<kQuote>, star<sor<seq<one<'\\'>, any>, not_one<kQuote>>>,
                      Expect<one<kQuote>, "the closing quote or slash">> {};

struct Word : seq<not_at<sor<digit, Reserved>>, plus<WordByte>> {};
struct Parameter : seq<InStatement, one<'$'>, sor<plus<WordByte>, InQuotes<'"'>>> {};
struct Identifier : sor<Word, InQuotes<'"'>, Parameter> {};
struct Mantissa : sor<seq<plus<digit>, opt<one<'.'>, star<digit>>>, seq<one<'.'>, plus<digit>>> {};
struct Number
    : seq<Mantissa, opt<one<'e', 'E'>, opt<one<'+', '-'>>, plus<digit>>, not_at<WordByte>> {};
struct Span : seq<digit, star<sor<WordByte, one<'.'>>>> {};
// "p99.9" is the name of a function.
struct FunctionName : seq<Identifier, opt<one<'.'>, plus<digit>>> {};

// A parameter gives a leaf of its own kind.
template <Kind kKind, typename Rule>
struct Leaf : seq<On<&Build::PushLeaf<kKind>, Rule>, Blank> {};

struct Star : seq<On<&Build::PushLeaf<Kind::kStar>, one<'*'>>,
                  opt<InStatement, string<':', ':'>,
                      Expect<On<&Build::Cast, Keyword<"tag", "field">>, "tag or field">>,
                  Blank> {};
struct Text : Leaf<Kind::kText, InQuotes<'\''>> {};
struct Pattern : Leaf<Kind::kRegex, InQuotes<'/'>> {};
struct Constant : sor<Leaf<Kind::kNumber, Number>, Leaf<Kind::kDuration, Span>, Text,
                      Leaf<Kind::kBoolean, Keyword<"true", "false">>> {};
struct Cast
    : Expect<On<&Build::Cast,
                Keyword<"tag", "field", "float", "integer", "unsigned", "string", "boolean">>,
             "tag, field, float, integer, unsigned, string or boolean"> {};
struct Name : seq<Leaf<Kind::kName, Identifier>,
                  star<InStatement, one<'.'>, On<&Build::ExtendName, Identifier>, Blank>,
                  opt<string<':', ':'>, Cast, Blank>> {};

// Expressions, from the tightest operator to the loosest.

struct Expression;

template <typename Rule>
struct Value : Expect<Rule, "a value"> {};
template <typename Rule>
struct Nested : seq<On<&Build::Enter>, Value<Rule>, On<&Build::Leave>> {};

struct Argument : seq<On<&Build::AddArgument, Nested<sor<Star, Expression>>>> {};
struct Arguments : seq<Argument, star<Sign<','>, Argument>, Expect<Sign<')'>, "\",\" or \")\"">> {};
struct Call : seq<at<FunctionName, Blank, one<'('>>, On<&Build::Open, FunctionName>, Blank,
                  Sign<'('>, sor<Sign<')'>, Arguments>> {};
struct Distinct : seq<InStatement, at<Keyword<"distinct">, Blank, Identifier>,
                      On<&Build::Open, Keyword<"distinct">>, Blank, On<&Build::AddArgument, Name>> {
};
struct Parenthesised : seq<Sign<'('>, Nested<Expression>, Expect<Sign<')'>, "\")\"">> {};
struct Signed : sor<seq<On<&Build::Open, one<'-'>>, Blank, On<&Build::AddNegated, Nested<Signed>>>,
                    seq<Sign<'+'>, Nested<Signed>>, Constant, Call, Distinct, Name, Parenthesised,
                    seq<InStatement, Pattern>> {};

// An operator and its right operand.
template <typename Operator, typename Right>
struct Infix : seq<On<&Build::OpenAround, Operator>, Blank, On<&Build::AddArgument, Right>> {};
template <typename Operator, typename Operand>
struct Chain : seq<Operand, star<Infix<Operator, Value<Operand>>>> {};

struct Product : Chain<one<'*', '/', '%', '&'>, Signed> {};
struct Sum : Chain<one<'+', '-', '|', '^'>, Product> {};

struct Regex
    : Expect<seq<On<&Build::TakeAsRegex,
                    sor<Pattern, seq<not_at<InStatement>, Text>, Leaf<Kind::kName, Parameter>>>>,
             "a regular expression such as /^a/"> {};
struct Comparator
    : sor<string<'<', '>'>, seq<one<'<', '>', '='>, opt<one<'='>>>, string<'!', '='>> {};
struct InList : seq<On<&Build::OpenAround, In>, Blank, Expect<Sign<'('>, "\"(\"">, Arguments> {};
struct Null : seq<On<&Build::TestNull, Expect<Keyword<"null">, "NULL">, Blank>> {};
struct Comparison
    : seq<Sum, opt<sor<Infix<string<'=', '~'>, Regex>, Infix<string<'!', '~'>, Regex>,
                       Infix<Comparator, Value<Sum>>, InList,
                       On<&Build::Deny, Not, Blank, Expect<InList, "IN">>,
                       seq<Keyword<"is">, Blank, sor<On<&Build::Deny, Not, Blank, Null>, Null>>>>> {
};

struct Denial : sor<On<&Build::Deny, Not, Blank, Nested<Denial>>, Comparison> {};
struct Conjunction : Chain<And, Denial> {};
struct Expression : Chain<Or, Conjunction> {};

// Whole texts.

struct OneExpression : seq<Blank, Value<Expression>, Expect<eof, "an operator">> {};

template <typename Item>
struct List : seq<Blank, Item, star<Sign<','>, Item>, Expect<eof, "an operator or \",\"">> {};

struct Selected
    : seq<On<&Build::Select, Value<sor<Star, Expression>>>,
          opt<Keyword<"as">, Blank, Expect<On<&Build::Alias, Identifier>, "a name">, Blank>> {};
struct Direction : seq<sor<Keyword<"asc">, On<&Build::Descend, Keyword<"desc">>>, Blank> {};
struct Ordered : seq<On<&Build::Order, Value<Expression>>, opt<Direction>> {};

}  // namespace varve::grammar
