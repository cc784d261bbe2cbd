#include "query/planner/function_names.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "common/base/status.h"
#include "common/spelling/time_text.h"
#include "query/expressions/nearest_name.h"

namespace varve {
namespace {

absl::Status WrongArguments(const Syntax& call, std::string_view more) {
  return absl::InvalidArgumentError(fmt::format("{0} is written {0}(x{1})", call.text, more));
}

absl::StatusOr<int64_t> CountIn(const Syntax& call) {
  int64_t count = 0;
  if (call.args.size() != 2 || call.args[1].kind != Syntax::Kind::kNumber)
    return WrongArguments(call, ", n");
  if (absl::SimpleAtoi(call.args[1].text, &count) && count >= 1 && count <= kMaxCount) return count;
  return absl::InvalidArgumentError(fmt::format("{} takes a whole number from 1 to {}, not {}",
                                                call.text, kMaxCount, Quoted(call.args[1].text)));
}

bool ReadPercent(const std::string& text, double& percent) {
  return absl::SimpleAtod(text, &percent) && percent >= 0 && percent <= 100;
}

}  // namespace

NamedAggregate AggregateNamed(std::string_view name) {
  double percent = 50;
  const bool is_percentile =
      name == "median" || (name.starts_with('p') &&
                           name.find_first_not_of("0123456789.", 1) == std::string_view::npos &&
                           ReadPercent(std::string(name.substr(1)), percent));
  return is_percentile ? NamedAggregate{FindAggregate("percentile"), percent}
                       : NamedAggregate{FindAggregate(name)};
}

bool HasAggregate(const Syntax& syntax) {
  return syntax.kind == Syntax::Kind::kCall && (AggregateNamed(syntax.text).function != nullptr ||
                                                std::ranges::any_of(syntax.args, HasAggregate));
}

bool Suits(std::string_view function, FieldType type) {
  if (const AggregateFunction* const aggregate = AggregateNamed(function).function)
    return aggregate->ResultType(type).has_value();
  if (const StepFunction* const step = FindStepFunction(function))
    return step->ResultType(type).has_value();
  return type != FieldType::kText || FindScalarFunction(function) == nullptr;
}

absl::Status UnknownFunction(std::string_view name) {
  NearestName nearest(name);
  // The others are operators, or are called only by plans.
  const auto consider = [&](std::string_view each) {
    if (absl::ascii_islower(each.front()) && each.find(' ') == std::string_view::npos)
      nearest.Consider(each);
  };
  for (const std::string_view each : AggregateNames()) consider(each);
  for (const StepFunction& step : StepFunctions()) consider(step.name);
  for (const ScalarFunction& scalar : ScalarFunctions()) consider(scalar.name);
  for (const std::string_view each : {"median", "now"}) nearest.Consider(each);
  return absl::InvalidArgumentError(
      fmt::format("there is no function {}{}", Quoted(name), nearest.Suggestion()));
}

absl::Status Unsuited(const Syntax& call, FieldType type) {
  const Syntax& argument = call.args.front();
  const std::string what =
      argument.IsName() ? "field " + Quoted(argument.text) : Quoted(Spell(argument));
  if (Suits(call.text, FieldType::kInt64) && !Suits(call.text, FieldType::kDouble)) {
    return absl::InvalidArgumentError(
        fmt::format("{} takes integers, but {} is {}", call.text, what, TypeName(type)));
  }
  return absl::InvalidArgumentError(
      Suits(call.text, FieldType::kDouble)
          ? fmt::format("{} is TEXT, which has no {}; use count, first, last, mode or distinct",
                        what, call.text)
          : fmt::format("{} takes a condition, such as state = 'fault', but {} is {}", call.text,
                        what, TypeName(type)));
}

absl::StatusOr<double> ParameterOf(const Syntax& call, const NamedAggregate& aggregate) {
  using enum AggregateFunction::Parameter;
  if (aggregate.function->parameter == kCount) return CountIn(call);
  double percent = aggregate.parameter.value_or(0);
  if (aggregate.parameter || aggregate.function->parameter == kNone) {
    return call.args.size() == 1 ? absl::StatusOr<double>(percent) : WrongArguments(call, "");
  }
  if (call.args.size() == 2 && call.args[1].kind == Syntax::Kind::kNumber &&
      ReadPercent(call.args[1].text, percent))
    return percent;
  return WrongArguments(call, ", a number from 0 to 100");
}

absl::StatusOr<int64_t> ParameterOf(const Syntax& call, const StepFunction& step) {
  using enum StepFunction::Parameter;
  if (step.parameter == kCount) return CountIn(call);
  if (call.args.size() == 1) return step.default_parameter;
  if (step.parameter == kNone) return WrongArguments(call, "");
  const bool has_unit = call.args.size() == 2 && call.args[1].kind == Syntax::Kind::kDuration;
  const int64_t unit = has_unit ? ParseDuration(call.args[1].text).value_or(0) : 0;
  return unit > 0 ? absl::StatusOr<int64_t>(unit) : WrongArguments(call, ", a duration such as 1s");
}

}  // namespace varve
