// Standard deviations and variances, of a sample and of a population.

#include "query/functions/state_column.h"

namespace varve {
namespace {

// Sums of squares lose every digit when the mean is large, so this keeps distances from the mean
// and joins them by Chan's formula. The mean is itself a distance from one of the values.
template <bool kOfSample, bool kRoot>
struct Deviation {
  double count = 0;
  double origin = 0;
  double mean = 0;
  double squares = 0;

  void Update(const Points& points, StateContext& context) {
    Deviation part{static_cast<double>(points.size()), points.RealAt(points.begin)};
    const auto each_distance = [&](auto take) {
      for (const Word word : points.words()) take(ToReal(context.type, word) - part.origin);
    };
    each_distance([&](double distance) { part.mean += distance; });
    part.mean /= part.count;
    each_distance(
        [&](double distance) { part.squares += (distance - part.mean) * (distance - part.mean); });
    Merge(part, context);
  }
  void Merge(Deviation& other, StateContext& /*context*/) {
    if (count == 0 || other.count == 0) {
      if (count == 0) *this = other;
      return;
    }
    const double between = (other.origin - origin) + (other.mean - mean);
    const double weight = other.count / (count + other.count);
    squares += other.squares + between * between * count * weight;
    mean += between * weight;
    count += other.count;
  }
  absl::Status Finish(Output& out, StateContext& /*context*/) const {
    const double freedom = kOfSample ? count - 1 : count;
    if (freedom < 1) return absl::OkStatus();
    return out.AddReal(kRoot ? std::sqrt(squares / freedom) : squares / freedom);
  }
  auto Members() { return std::tie(count, origin, mean, squares); }
};

const AggregateRegistration kStddev{
    {"stddev", Takes::kNumbers, Gives::kReal, NewStatesOf<Deviation<true, true>>},
    {"stddev_pop", Takes::kNumbers, Gives::kReal, NewStatesOf<Deviation<false, true>>},
    {"variance", Takes::kNumbers, Gives::kReal, NewStatesOf<Deviation<true, false>>},
    {"var_pop", Takes::kNumbers, Gives::kReal, NewStatesOf<Deviation<false, false>>}};

}  // namespace
}  // namespace varve
