#include "query/influxql_planner/calls.h"

#include "absl/strings/numbers.h"
#include "common/base/status.h"
#include "fmt/format.h"
#include "query/influxql_planner/time_clauses.h"
#include "query/planner/function_names.h"

namespace varve::influxql {
namespace {

using Rule = op::Pick::Rule;

// The functions that InfluxQL means otherwise than the engine does, or that select.
struct Special {
  std::string_view name;
  Call::Kind kind;
  std::string_view aggregate;
  Rule rule = Rule::kGreatest;
};

constexpr Special kSpecials[] = {
    {"max", Call::Kind::kSelector, "max", Rule::kGreatest},
    {"min", Call::Kind::kSelector, "min", Rule::kLeast},
    {"first", Call::Kind::kSelector, "first", Rule::kFirst},
    {"last", Call::Kind::kSelector, "last", Rule::kLast},
    {"percentile", Call::Kind::kSelector, "nearest rank", Rule::kPercentile},
    {"top", Call::Kind::kPoints, "top", Rule::kGreatest},
    {"bottom", Call::Kind::kPoints, "bottom", Rule::kLeast},
    {"sample", Call::Kind::kPoints, "first", Rule::kLeast},
    {"distinct", Call::Kind::kDistinct, "distinct in time"},
    {"integral", Call::Kind::kIntegral, "integral of series"},
};

constexpr std::string_view kRefusedFunctions[] = {"holt_winters",
                                                  "holt_winters_with_fit",
                                                  "chande_momentum_oscillator",
                                                  "exponential_moving_average",
                                                  "double_exponential_moving_average",
                                                  "triple_exponential_moving_average",
                                                  "triple_exponential_derivative",
                                                  "kaufmans_efficiency_ratio",
                                                  "kaufmans_adaptive_moving_average",
                                                  "relative_strength_index"};

absl::Status Miswritten(const Syntax& call, std::string_view more) {
  return absl::InvalidArgumentError(
      fmt::format("invalid arguments for {0}; it is written {0}(field{1})", call.text, more));
}

absl::Status ReadUnit(Call& call) {
  const std::vector<Syntax>& args = call.syntax->args;
  if (args.size() == 2) call.unit = DurationIn(args[1]).value_or(0);
  return args.size() == 1 || call.unit > 0
             ? absl::OkStatus()
             : Miswritten(*call.syntax, "[, a positive duration such as 1s]");
}

absl::Status ReadCount(Call& call, int64_t least) {
  const std::vector<Syntax>& args = call.syntax->args;
  const bool takes_tags = call.kind == Call::Kind::kPoints && call.syntax->text != "sample";
  int64_t count = 0;
  if ((takes_tags ? args.size() >= 2 : args.size() == 2) &&
      std::ranges::all_of(call.Tags(), IsReference) && args.back().kind == Syntax::Kind::kNumber &&
      absl::SimpleAtoi(args.back().text, &count) && count >= least && count <= kMaxCount) {
    call.parameter = static_cast<double>(count);
    return absl::OkStatus();
  }
  return Miswritten(*call.syntax, fmt::format("{}, a whole number from {} to {}",
                                              takes_tags ? "[, tag]..." : "", least, kMaxCount));
}

absl::Status ReadParameters(Call& call) {
  const Syntax& syntax = *call.syntax;
  if (call.kind == Call::Kind::kPoints) return ReadCount(call, 1);
  if (call.step != nullptr && call.step->parameter == StepFunction::Parameter::kCount)
    return ReadCount(call, 2);
  if (call.kind == Call::Kind::kIntegral ||
      (call.step != nullptr && call.step->parameter == StepFunction::Parameter::kUnit)) {
    return ReadUnit(call);
  }
  if (syntax.text != "percentile")
    return syntax.args.size() == 1 ? absl::OkStatus() : Miswritten(syntax, "");
  const bool has_percent = syntax.args.size() == 2 &&
                           syntax.args[1].kind == Syntax::Kind::kNumber &&
                           absl::SimpleAtod(syntax.args[1].text, &call.parameter);
  return has_percent ? absl::OkStatus() : Miswritten(syntax, ", a percentage");
}

bool ReadsSomething(const Syntax& syntax) {
  return (syntax.kind > Syntax::Kind::kOperand && syntax.kind != Syntax::Kind::kCall) ||
         std::ranges::any_of(syntax.args, ReadsSomething);
}

}  // namespace

absl::StatusOr<Call> Call::Of(const Syntax& syntax) {
  if (std::ranges::count(kRefusedFunctions, syntax.text) > 0) {
    return absl::InvalidArgumentError(fmt::format(
        "{}() is not supported: Varve has no functions for forecasting or technical analysis",
        syntax.text));
  }
  Call call{&syntax};
  const auto* const special = std::ranges::find(kSpecials, syntax.text, &Special::name);
  if (special != std::end(kSpecials)) {
    call = {&syntax, nullptr, special->kind, FindAggregate(special->aggregate)};
    call.rule = special->rule;
  } else if (const NamedAggregate named = AggregateNamed(syntax.text); named.function != nullptr) {
    call.aggregate = named.function;
    call.parameter = named.parameter.value_or(0);
  } else if (call.step = FindStepFunction(syntax.text); call.step != nullptr) {
    call.kind = Kind::kTransformation;
  } else {
    return Annotate(UnknownFunction(syntax.text), "undefined function");
  }
  VARVE_RETURN_IF_ERROR(ReadParameters(call));
  call.argument = &syntax.args.front();
  if (syntax.text == "count" && call.argument->IsCallOf("distinct")) {
    VARVE_ASSIGN_OR_RETURN(const Call inner, Of(*call.argument));
    call.aggregate = FindAggregate("count_distinct");
    call.argument = inner.argument;
  }
  if (ReadsSomething(*call.argument) && (call.step != nullptr || !HasCall(*call.argument)))
    return call;
  return absl::InvalidArgumentError(
      fmt::format("expected field argument in {}(); {}", syntax.text,
                  HasCall(*call.argument) ? "a subquery can compute the inner function first"
                                          : "a field's name takes double quotes, or none"));
}

absl::StatusOr<Value> Call::ResultFor(const Value& input) const {
  const AggregateFunction function =
      step != nullptr ? AggregateFunction{step->name, step->takes, step->gives} : *aggregate;
  const bool keeps_type =
      function.gives == Gives::kInputType || function.gives == Gives::kIntegerOrReal;
  std::optional<FieldType> type = function.ResultType(input.expr.type);
  if (input.loose && !type) {
    type = function.ResultType(function.takes == Takes::kCondition ? FieldType::kBoolean
                                                                   : FieldType::kDouble);
  } else if (!input.loose && input.expr.type == FieldType::kBoolean &&
             !SuitsWildcard(FieldType::kBoolean)) {
    type.reset();
  }
  if (!type) {
    return absl::InvalidArgumentError(fmt::format("unsupported type for {}(): {} is {}",
                                                  syntax->text, Quoted(Spell(*argument)),
                                                  TypeName(input.expr.type)));
  }
  Value result = Value::Missing(*type, input.loose && keeps_type);
  result.expr.is_time = function.gives == Gives::kTime;
  return result;
}

bool Call::SuitsWildcard(FieldType type) const {
  const Takes takes = step != nullptr ? step->takes : aggregate->takes;
  if (takes != Takes::kNumbers) return takes == Takes::kAnything || type == FieldType::kBoolean;
  return IsNumber(type) ||
         (type == FieldType::kBoolean && (syntax->text == "min" || syntax->text == "max"));
}

std::span<const Syntax> Call::Tags() const {
  if (kind != Kind::kPoints) return {};
  return std::span(syntax->args).subspan(1, syntax->args.size() - 2);
}

bool IsCall(const Syntax& syntax) {
  return syntax.kind == Syntax::Kind::kCall && !IsReference(syntax) && !IsScalarCall(syntax);
}

bool HasCall(const Syntax& syntax) {
  return IsCall(syntax) || std::ranges::any_of(syntax.args, HasCall);
}

}  // namespace varve::influxql
