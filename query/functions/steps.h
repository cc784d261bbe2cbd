// Functions of successive values, such as differences and running sums.

#pragma once

#include <deque>
#include <optional>
#include <span>

#include "common/statistics/kernels.h"
#include "query/functions/aggregate.h"

namespace varve {

// What a step remembers of one device's or group's earlier values.
struct StepState {
  FieldType type = FieldType::kDouble;
  // A unit of time in nanoseconds, or a number of values.
  int64_t parameter = 0;
  // The previous value and this one. Before the first there is no previous, and both are the same.
  LineSegment segment;
  bool has_previous = false;
  __int128_t integer_sum = 0;
  RealSum real_sum;
  std::deque<double> window;
};

struct StepFunction {
  enum class Parameter : uint8_t { kNone, kUnit, kCount };

  std::string_view name;
  Takes takes = Takes::kNumbers;
  Gives gives = Gives::kReal;
  Parameter parameter = Parameter::kNone;
  // 0 if it must be given.
  int64_t default_parameter = 0;
  // The result for the latest value, if there is one. Sets `overflowed` if that is not an INT64.
  std::optional<Word> (*next)(StepState& state, bool& overflowed) = nullptr;

  std::optional<FieldType> ResultType(FieldType input) const {
    return AggregateFunction{name, takes, gives}.ResultType(input);
  }
};

std::span<const StepFunction> StepFunctions();
// Null if there is none.
const StepFunction* FindStepFunction(std::string_view name);

}  // namespace varve
