#include "query/influxql_planner/values.h"

#include "absl/strings/ascii.h"
#include "absl/strings/strip.h"
#include "common/base/status.h"
#include "common/model/tags.h"
#include "fmt/format.h"
#include "query/expressions/evaluate.h"
#include "query/planner/binder.h"

namespace varve::influxql {
namespace {

// The texts that a regular expression such as /^(a|b)$/ matches, if it only lists some. Dashboards
// write their chosen hosts so, and the tags' postings can find those.
std::optional<std::vector<std::string>> ListedIn(absl::string_view regex) {
  if (!absl::ConsumePrefix(&regex, "^") || !absl::ConsumeSuffix(&regex, "$")) return std::nullopt;
  const bool has_choices = absl::ConsumePrefix(&regex, "(?:") || absl::ConsumePrefix(&regex, "(");
  if (has_choices && !absl::ConsumeSuffix(&regex, ")")) return std::nullopt;
  std::vector<std::string> texts(1);
  for (size_t i = 0; i < regex.size(); ++i) {
    if (regex[i] == '|' && has_choices) {
      texts.emplace_back();
    } else if (regex[i] == '\\' && i + 1 < regex.size() && absl::ascii_ispunct(regex[i + 1])) {
      texts.back() += regex[++i];
    } else if (std::string_view(R"(\^$.|?*+()[]{})").find(regex[i]) == std::string_view::npos) {
      texts.back() += regex[i];
    } else {
      return std::nullopt;
    }
  }
  return texts;
}

Expr AnyOf(std::vector<Expr> choices) {
  return choices.size() == 1 ? std::move(choices.front()) : Apply("or", std::move(choices));
}

class ValueBinder {
 public:
  explicit ValueBinder(const ValueScope& scope) : scope_(scope) {}

  absl::StatusOr<Value> Bind(const Syntax& syntax) const {
    if (IsReference(syntax)) return scope_.bind_reference(syntax);
    if (syntax.kind == Kind::kRegex || syntax.kind == Kind::kStar) {
      return absl::InvalidArgumentError(
          "a wildcard or a regular expression can only be a whole column, or the first argument "
          "of a whole column's functions");
    }
    if (syntax.kind != Kind::kCall || (syntax.text == "now" && syntax.args.empty())) {
      VARVE_ASSIGN_OR_RETURN(Expr constant, varve::Bind(syntax, {.present = {scope_.now}}));
      return Value{std::move(constant)};
    }
    if (!IsScalarCall(syntax)) {
      if (scope_.bind_call) return scope_.bind_call(syntax);
      return absl::InvalidArgumentError(fmt::format(
          "invalid function call in a condition or in another function: {}; a subquery can "
          "compute it first",
          Quoted(Spell(syntax))));
    }
    std::vector<Value> args;
    for (const Syntax& arg : syntax.args) {
      VARVE_ASSIGN_OR_RETURN(args.emplace_back(), Bind(arg));
    }
    absl::StatusOr<Value> bound = BindScalar(syntax, std::move(args));
    return bound.ok() ? std::move(bound) : Annotate(bound.status(), "in " + Quoted(Spell(syntax)));
  }

 private:
  using Kind = Syntax::Kind;

  absl::StatusOr<Value> BindScalar(const Syntax& call, std::vector<Value> args) const {
    std::string_view name = call.text;
    if (name == "=~" || name == "!~") return Match(name == "!~", args[0].expr, args[1].expr);
    if (name == "in" || AcceptedBy(name) != 0) {
      std::vector<Expr> choices;
      for (size_t i = 1; i < args.size(); ++i) {
        VARVE_ASSIGN_OR_RETURN(choices.emplace_back(),
                               Compare(name == "in" ? "=" : name, call.args[0], args[0].expr,
                                       call.args[i], args[i].expr));
      }
      if (choices.empty()) return absl::InvalidArgumentError("IN needs a list");
      return Value{AnyOf(std::move(choices))};
    }
    // In a condition, a tag that a device lacks has the empty value.
    if (name == "is null" && args[0].expr.kind == Expr::Kind::kTag)
      return Value{Apply("=", {args[0].expr, Expr::Text("")})};

    const bool takes_anything = std::ranges::count(kOfAnyType, name) > 0;
    const bool is_bitwise = name == "&" || name == "|" || name == "^";
    std::vector<Expr> operands;
    bool loose = false;
    for (Value& arg : args) {
      if (!takes_anything && !arg.loose && !is_bitwise && !IsNumber(arg.expr.type)) {
        return absl::InvalidArgumentError(fmt::format(
            "incompatible types: {} needs numbers, not {}", name, TypeName(arg.expr.type)));
      }
      loose |= arg.loose && !takes_anything;
      operands.push_back(arg.loose && !takes_anything ? Value::Missing(FieldType::kInt64).expr
                                                      : std::move(arg.expr));
    }
    // Rounding leaves an integer as it is, and a division by zero gives zero.
    if ((name == "ceil" || name == "floor" || name == "round") && operands.size() == 1 &&
        !IsFloating(operands[0].type)) {
      name = "::integer";
    }
    if (name == "/" || name == "%") name = name == "/" ? "/ or 0" : "% or 0";
    if (loose && is_bitwise) return Value::Missing(FieldType::kInt64, true);
    VARVE_ASSIGN_OR_RETURN(Expr result, Expr::Call(*FindScalarFunction(name), std::move(operands)));
    return loose ? Value::Missing(result.type, true) : Value{std::move(result)};
  }

  absl::StatusOr<Expr> Compare(std::string_view sign, const Syntax& left_syntax, const Expr& left,
                               const Syntax& right_syntax, const Expr& right) const {
    if (left.type != right.type && !(IsNumber(left.type) && IsNumber(right.type)))
      return Unlike(left.type, right.type);
    // A tag is most often compared with another because text was put in double quotes. The two
    // must not count as equal in the devices that lack both.
    if (left.kind == Expr::Kind::kTag && right.kind == Expr::Kind::kTag && sign == "=")
      return Apply(sign, {Apply("nullif", {left, Expr::Text("")}), right});
    // "5 < temp" is "temp > 5", and can be tested against statistics as well.
    if (left.kind == Expr::Kind::kConstant && right.kind != Expr::Kind::kConstant) {
      std::string mirrored(sign);
      if (sign[0] == '<' || sign[0] == '>') mirrored[0] = sign[0] == '<' ? '>' : '<';
      return Compare(mirrored, right_syntax, right, left_syntax, left);
    }
    if (left.kind != Expr::Kind::kColumn || right_syntax.kind > Kind::kText ||
        right_syntax.kind == Kind::kDuration) {
      return Apply(sign, {left, right});
    }
    VARVE_ASSIGN_OR_RETURN(Condition test, Condition::Of({Spell(left_syntax), left.type},
                                                         AcceptedBy(sign), right_syntax.text));
    return Expr::Test(left.index, std::move(test));
  }

  absl::StatusOr<Expr> Unlike(FieldType left, FieldType right) const {
    if (!scope_.strict) return Value::Missing(FieldType::kBoolean).expr;
    return absl::InvalidArgumentError(
        fmt::format("{} cannot be compared with {}", TypeName(left), TypeName(right)));
  }

  absl::StatusOr<Value> Match(bool denies, const Expr& subject, const Expr& regex) const {
    Expr match;
    if (subject.type != FieldType::kText) {
      VARVE_ASSIGN_OR_RETURN(match, Unlike(subject.type, FieldType::kText));
    } else if (const auto texts =
                   subject.kind == Expr::Kind::kTag ? ListedIn(regex.text) : std::nullopt) {
      std::vector<Expr> choices;
      for (const std::string& text : *texts)
        choices.push_back(Apply("=", {subject, Expr::Text(text)}));
      match = AnyOf(std::move(choices));
    } else {
      VARVE_ASSIGN_OR_RETURN(match, Expr::Call(*FindScalarFunction("=~"), {subject, regex}));
    }
    return Value{denies ? Apply("not", {std::move(match)}) : std::move(match)};
  }

  static constexpr std::array<std::string_view, 7> kOfAnyType = {
      "and", "or", "not", "is null", "if", "coalesce", "nullif"};

  const ValueScope& scope_;
};

}  // namespace

Value Value::Missing(FieldType type, bool loose) {
  const Expr zero = Expr::Constant(type, 0);
  return {Apply("nullif", {zero, zero}), loose};
}

bool Value::IsMissing() const {
  const auto is_zero = [](const Expr& arg) {
    return arg.kind == Expr::Kind::kConstant && arg.word == 0 && arg.text.empty();
  };
  return expr.IsCallOf("nullif") && std::ranges::all_of(expr.args, is_zero);
}

bool IsReference(const Syntax& syntax) {
  return syntax.IsName() || (syntax.kind == Syntax::Kind::kCall && syntax.text.starts_with("::"));
}

const Syntax& NameIn(const Syntax& reference) {
  return reference.IsName() ? reference : reference.args.front();
}

bool IsScalarCall(const Syntax& syntax) {
  return syntax.kind == Syntax::Kind::kCall && !IsReference(syntax) &&
         (FindScalarFunction(syntax.text) != nullptr || syntax.text == "!~" ||
          syntax.text == "in" || (syntax.text == "now" && syntax.args.empty()));
}

Expr Apply(std::string_view function, std::vector<Expr> args) {
  return Expr::Call(*FindScalarFunction(function), std::move(args)).value();
}

Value Convert(Value value, FieldType type) {
  if (value.expr.type == type) return value;
  if (value.IsMissing() || !IsNumber(type) || !IsNumber(value.expr.type))
    return Value::Missing(type);
  return {Apply(IsFloating(type) ? "::float" : "::integer", {std::move(value.expr)})};
}

absl::StatusOr<Value> BindValue(const Syntax& syntax, const ValueScope& scope) {
  return ValueBinder(scope).Bind(syntax);
}

absl::StatusOr<Expr> BindTest(const Syntax& syntax, const ValueScope& scope) {
  VARVE_ASSIGN_OR_RETURN(Value test, BindValue(syntax, scope));
  if (test.expr.type == FieldType::kBoolean) return std::move(test.expr);
  return absl::InvalidArgumentError("invalid condition expression: " + Quoted(Spell(syntax)));
}

absl::StatusOr<NamePattern> CompilePattern(const std::string& regex) {
  VARVE_ASSIGN_OR_RETURN(
      Expr match, Expr::Call(*FindScalarFunction("=~"), {Expr::TagOf("name"), Expr::Text(regex)}));
  return [match = std::move(match)](std::string_view name) {
    std::string tags;
    AppendTag("name", name, tags);
    return MarkPassing(match, {"", tags, Block{.times = {0}}}).value().front() != 0;
  };
}

}  // namespace varve::influxql
