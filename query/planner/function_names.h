// The functions as users call them.

#pragma once

#include <optional>

#include "query/functions/steps.h"
#include "query/language/syntax.h"

namespace varve {

struct NamedAggregate {
  // Null if the name is of no aggregate.
  const AggregateFunction* function = nullptr;
  // If the name gives it, as "median" and "p95" do.
  std::optional<double> parameter;
};

NamedAggregate AggregateNamed(std::string_view name);
bool HasAggregate(const Syntax& syntax);
// Whether the function, of any kind, takes a first argument of this type. One that does not exist
// takes all.
bool Suits(std::string_view function, FieldType type);

// The error for a function that does not exist, which suggests the nearest.
absl::Status UnknownFunction(std::string_view name);
// The error for a call whose first argument, of this type, is not what the function takes.
absl::Status Unsuited(const Syntax& call, FieldType type);

// The parameter of a call, once the number of its arguments has been checked.
absl::StatusOr<double> ParameterOf(const Syntax& call, const NamedAggregate& aggregate);
absl::StatusOr<int64_t> ParameterOf(const Syntax& call, const StepFunction& step);

}  // namespace varve
