#include "query/planner/binder.h"

#include <algorithm>

#include "absl/strings/numbers.h"
#include "common/base/status.h"
#include "common/spelling/time_text.h"
#include "query/planner/function_names.h"

namespace varve {
namespace {

Expr TimeConstant(int64_t time) {
  Expr constant = Expr::Constant(FieldType::kInt64, ToWord(time));
  constant.is_time = true;
  return constant;
}

bool IsConstantSyntax(const Syntax& syntax) {
  return !syntax.IsName() && !(syntax.kind == Syntax::Kind::kCall && syntax.text == "now") &&
         std::ranges::all_of(syntax.args, IsConstantSyntax);
}

// A time is a number of nanoseconds, so it could be compared with 2024-05-01, which is 2018, or
// with -1h. Of constants, it takes only those that cannot well mean anything else.
absl::Status CheckComparableWithTime(const Syntax& syntax, const Expr& value) {
  if (value.is_time || !IsConstantSyntax(syntax)) return absl::OkStatus();
  if (value.kind == Expr::Kind::kConstant && value.type == FieldType::kInt64) {
    const std::optional<TimeUnit> unit = EvidentUnit(AsInteger(value.word));
    if (unit ? unit->nanoseconds == 1 : syntax.kind != Syntax::Kind::kDuration)
      return absl::OkStatus();
  }
  return absl::InvalidArgumentError(fmt::format(
      "a time is compared with {}; write a time as '2024-05-01T12:00:00Z', as now() - 1h, or "
      "since 1970 with its unit, as 1714564800s",
      Quoted(Spell(syntax))));
}

class Binder {
 public:
  explicit Binder(const BindScope& scope) : scope_(scope) {}

  absl::StatusOr<Expr> Bind(const Syntax& syntax) const {
    if (syntax.IsName()) return scope_.bind_name(syntax);
    if (syntax.kind == Kind::kCall) return BindCall(syntax);
    if (syntax.kind == Kind::kText || syntax.kind == Kind::kOperand) return Expr::Text(syntax.text);
    if (syntax.kind == Kind::kBoolean)
      return Expr::Constant(FieldType::kBoolean, ToWord(syntax.text == "true"));
    if (syntax.kind == Kind::kStar)
      return absl::InvalidArgumentError(
          "* can only be a whole column, or the first argument of a whole column's function");
    if (syntax.kind == Kind::kDuration) {
      const absl::StatusOr<int64_t> duration = ParseDuration(syntax.text);
      if (!duration.ok()) return About(syntax.text, duration.status());
      return Expr::Constant(FieldType::kInt64, ToWord(*duration));
    }
    if (int64_t integer = 0; absl::SimpleAtoi(syntax.text, &integer))
      return Expr::Constant(FieldType::kInt64, ToWord(integer));
    if (double real = 0; absl::SimpleAtod(syntax.text, &real))
      return Expr::Constant(FieldType::kDouble, ToWord(real));
    return absl::InvalidArgumentError(Quoted(syntax.text) + " is not a number");
  }

 private:
  using Kind = Syntax::Kind;

  static absl::StatusOr<Expr> Apply(std::string_view function, std::vector<Expr> args) {
    return Expr::Call(*FindScalarFunction(function), std::move(args));
  }

  absl::StatusOr<Expr> BindCall(const Syntax& call) const {
    if (call.text == "now" && call.args.empty()) return TimeConstant(scope_.present.now);
    if (AggregateNamed(call.text).function != nullptr) {
      if (scope_.bind_aggregate) return scope_.bind_aggregate(call);
      return absl::InvalidArgumentError(
          fmt::format("the aggregate {} cannot be used in {}", call.text, scope_.place));
    }
    if (const StepFunction* const step = FindStepFunction(call.text)) return BindStep(call, *step);
    if (call.args.size() >= 2 && (call.text == "in" || AcceptedBy(call.text) != 0))
      return BindComparisons(call);
    const bool denies = call.text == "!~";
    const ScalarFunction* const function =
        FindScalarFunction(denies ? std::string_view("=~") : call.text);
    if (function == nullptr) return UnknownFunction(call.text);
    std::vector<Expr> args;
    for (const Syntax& arg : call.args) {
      VARVE_ASSIGN_OR_RETURN(args.emplace_back(), Bind(arg));
    }
    // This stays a test, so that stored statistics can still rule blocks out.
    if (call.text == "not" && args.size() == 1 && args[0].kind == Expr::Kind::kTest) {
      args[0].test.accepted ^= Condition::kAnyStanding;
      return std::move(args[0]);
    }
    // A tag that a device lacks has the empty value.
    if (call.text == "is null" &&
        (args[0].kind == Expr::Kind::kTag || args[0].kind == Expr::Kind::kKeyPart))
      return Apply("=", {std::move(args[0]), Expr::Text("")});
    absl::StatusOr<Expr> bound = Expr::Call(*function, std::move(args));
    if (!bound.ok()) return Annotate(bound.status(), "in " + Quoted(Spell(call)));
    return denies ? Apply("not", {*std::move(bound)}) : std::move(bound);
  }

  absl::StatusOr<Expr> BindStep(const Syntax& call, const StepFunction& step) const {
    if (scope_.steps == nullptr)
      return absl::InvalidArgumentError(
          fmt::format("the step {} cannot be used in {}", call.text, scope_.place));
    VARVE_ASSIGN_OR_RETURN(const int64_t parameter, ParameterOf(call, step));
    VARVE_ASSIGN_OR_RETURN(Expr input, Bind(call.args.front()));
    if (!step.ResultType(input.type)) return Unsuited(call, input.type);
    return scope_.steps->AddStep(step, std::move(input), parameter);
  }

  // A comparison, or IN, which is one for each item of its list.
  absl::StatusOr<Expr> BindComparisons(const Syntax& call) const {
    const Syntax& first = call.args.front();
    // "5 < temp" is "temp > 5", and can be tested against statistics as well.
    if (call.text != "in" && first.kind <= Kind::kText && call.args[1].kind > Kind::kOperand) {
      std::string mirrored = call.text;
      if (mirrored.front() == '<' || mirrored.front() == '>')
        mirrored.front() = mirrored.front() == '<' ? '>' : '<';
      return BindComparisons(Syntax::Call(mirrored, {call.args[1], first}));
    }
    VARVE_ASSIGN_OR_RETURN(const Expr left, Bind(first));
    std::vector<Expr> choices;
    for (const Syntax& right : std::span(call.args).subspan(1)) {
      VARVE_ASSIGN_OR_RETURN(choices.emplace_back(), Compare(call, left, right));
    }
    return choices.size() == 1 ? std::move(choices.front()) : Apply("or", std::move(choices));
  }

  absl::StatusOr<Expr> Compare(const Syntax& call, const Expr& left, const Syntax& right) const {
    const std::string_view sign = call.text == "in" ? std::string_view("=") : call.text;
    VARVE_ASSIGN_OR_RETURN(Expr other, BindOperand(sign, left, right));
    if (left.is_time) VARVE_RETURN_IF_ERROR(CheckComparableWithTime(right, other));
    if (other.is_time) VARVE_RETURN_IF_ERROR(CheckComparableWithTime(call.args.front(), left));
    const Kind own_kind = left.type == FieldType::kText      ? Kind::kText
                          : left.type == FieldType::kBoolean ? Kind::kBoolean
                                                             : Kind::kNumber;
    const Kind kind =
        other.kind == Expr::Kind::kConstant && right.kind == Kind::kName ? Kind::kText : right.kind;
    if (left.kind == Expr::Kind::kColumn && !other.is_time &&
        (kind == own_kind || kind == Kind::kOperand)) {
      VARVE_ASSIGN_OR_RETURN(Condition test, Condition::Of({call.args.front().text, left.type},
                                                           AcceptedBy(sign), right.text));
      return Expr::Test(left.index, std::move(test));
    }
    absl::StatusOr<Expr> bound = Apply(sign, {left, std::move(other)});
    return bound.ok() ? std::move(bound) : Annotate(bound.status(), "in " + Quoted(Spell(call)));
  }

  // What `right` means beside `left`.
  absl::StatusOr<Expr> BindOperand(std::string_view sign, const Expr& left,
                                   const Syntax& right) const {
    if (left.is_time && (right.kind == Kind::kText ||
                         (right.kind == Kind::kOperand && !IsEpochNumber(right.text)))) {
      const absl::StatusOr<int64_t> time = ParseDateTime(right.text, scope_.present.zone);
      return time.ok() ? absl::StatusOr<Expr>(TimeConstant(*time))
                       : About(right.text, time.status());
    }
    if (left.type != FieldType::kText) return Bind(right);
    // Numbers and text are in different orders, so only "=" and "!=" take one for the other.
    const bool is_plain = right.kind <= Kind::kBoolean && (sign == "=" || sign == "!=");
    if (scope_.words_are_text &&
        (is_plain || (right.kind == Kind::kName && right.text != "device")))
      return Expr::Text(right.text);
    absl::StatusOr<Expr> bound = Bind(right);
    return right.kind == Kind::kName && absl::IsNotFound(bound.status()) ? Expr::Text(right.text)
                                                                         : std::move(bound);
  }

  const BindScope& scope_;
};

}  // namespace

Expr ComputedColumns::ColumnOf(Expr expr) {
  if (expr.kind == Expr::Kind::kColumn) return expr;
  Expr column = Expr::ColumnAt(next_column_++, expr.type, expr.is_time);
  operators.emplace_back(op::Compute{std::move(expr), column.index});
  return column;
}

Expr ComputedColumns::AddStep(const StepFunction& function, Expr input, int64_t parameter) {
  input = ColumnOf(std::move(input));
  operators.emplace_back(op::Step{&function, input.index, input.type, parameter, next_column_});
  return Expr::ColumnAt(next_column_++, function.ResultType(input.type).value_or(input.type));
}

bool ComputedColumns::has_steps() const {
  return std::ranges::any_of(
      operators, [](const Operator& each) { return std::holds_alternative<op::Step>(each); });
}

absl::StatusOr<Expr> Bind(const Syntax& syntax, const BindScope& scope) {
  return Binder(scope).Bind(syntax);
}

absl::StatusOr<Expr> BindCondition(const Syntax& syntax, const BindScope& scope) {
  VARVE_ASSIGN_OR_RETURN(Expr condition, Bind(syntax, scope));
  if (condition.type == FieldType::kBoolean) return condition;
  return absl::InvalidArgumentError(
      fmt::format("{} must be true or false, such as a comparison, but {} is {}", scope.place,
                  Quoted(Spell(syntax)), TypeName(condition.type)));
}

}  // namespace varve
