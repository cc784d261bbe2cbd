#include "query/functions/steps.h"

#include <algorithm>
#include <cmath>

namespace varve {
namespace {

Word Narrowed(__int128_t integer, bool& overflowed) {
  overflowed = integer < INT64_MIN || integer > INT64_MAX;
  return static_cast<Word>(integer);
}

__int128_t IntegerChange(const StepState& state) {
  return __int128_t{AsInteger(state.segment.to)} - AsInteger(state.segment.from);
}

double RealChange(const StepState& state) {
  if (!IsFloating(state.type)) return static_cast<double>(IntegerChange(state));
  return ToReal(state.type, state.segment.to) - ToReal(state.type, state.segment.from);
}

template <bool kWithFalls>
std::optional<Word> Difference(StepState& state, bool& overflowed) {
  if (!state.has_previous || (!kWithFalls && RealChange(state) < 0)) return std::nullopt;
  return IsFloating(state.type) ? ToWord(RealChange(state))
                                : Narrowed(IntegerChange(state), overflowed);
}

template <bool kWithFalls>
std::optional<Word> Derivative(StepState& state, bool& /*overflowed*/) {
  const auto [earlier, later] = std::minmax(state.segment.from_time, state.segment.to_time);
  const uint64_t nanos = NanosBetween(earlier, later);
  if (nanos == 0 || (!kWithFalls && RealChange(state) < 0)) return std::nullopt;
  return ToWord(RealChange(state) /
                (static_cast<double>(nanos) / static_cast<double>(state.parameter)));
}

std::optional<Word> ElapsedUnits(StepState& state, bool& overflowed) {
  if (!state.has_previous) return std::nullopt;
  return Narrowed((__int128_t{state.segment.to_time} - state.segment.from_time) / state.parameter,
                  overflowed);
}

// Where the rows of several devices are merged, this leaves one value for each time.
std::optional<Word> FirstAtItsTime(StepState& state, bool& /*overflowed*/) {
  if (state.has_previous && state.segment.from_time == state.segment.to_time) return std::nullopt;
  return state.segment.to;
}

std::optional<Word> CumulativeSum(StepState& state, bool& overflowed) {
  if (!IsFloating(state.type))
    return Narrowed(state.integer_sum += AsInteger(state.segment.to), overflowed);
  state.real_sum.Add(ToReal(state.type, state.segment.to));
  return ToWord(state.real_sum.Rounded());
}

std::optional<Word> MovingAverage(StepState& state, bool& /*overflowed*/) {
  std::deque<double>& window = state.window;
  state.real_sum.Add(window.emplace_back(ToReal(state.type, state.segment.to)));
  if (std::ssize(window) < state.parameter) return std::nullopt;
  const double mean = state.real_sum.Rounded() / static_cast<double>(window.size());
  const double oldest = window.front();
  window.pop_front();
  state.real_sum.Add(-oldest);
  // Taking away a NaN, an infinity or a value that dwarfs the others does not undo adding it.
  if (!(std::fabs(oldest) * 1e-15 <= std::fabs(state.real_sum.Rounded())) &&
      !(std::isfinite(oldest) && std::isnan(mean))) {
    state.real_sum = {};
    for (const double value : window) state.real_sum.Add(value);
  }
  return ToWord(mean);
}

using StepParameter = StepFunction::Parameter;
constexpr int64_t kSecondUnit = 1'000'000'000;

constexpr StepFunction kStepFunctions[] = {
    {"difference", Takes::kNumbers, Gives::kIntegerOrReal, StepParameter::kNone, 0,
     Difference<true>},
    {"non_negative_difference", Takes::kNumbers, Gives::kIntegerOrReal, StepParameter::kNone, 0,
     Difference<false>},
    {"derivative", Takes::kNumbers, Gives::kReal, StepParameter::kUnit, kSecondUnit,
     Derivative<true>},
    {"non_negative_derivative", Takes::kNumbers, Gives::kReal, StepParameter::kUnit, kSecondUnit,
     Derivative<false>},
    {"elapsed", Takes::kAnything, Gives::kCount, StepParameter::kUnit, 1, ElapsedUnits},
    {"cumulative_sum", Takes::kNumbers, Gives::kIntegerOrReal, StepParameter::kNone, 0,
     CumulativeSum},
    {"moving_average", Takes::kNumbers, Gives::kReal, StepParameter::kCount, 0, MovingAverage},
    {"first at its time", Takes::kNumbers, Gives::kInputType, StepParameter::kNone, 0,
     FirstAtItsTime},
};

}  // namespace

std::span<const StepFunction> StepFunctions() { return kStepFunctions; }

const StepFunction* FindStepFunction(std::string_view name) {
  const auto* const found = std::ranges::find(kStepFunctions, name, &StepFunction::name);
  return found == std::end(kStepFunctions) ? nullptr : found;
}

}  // namespace varve
