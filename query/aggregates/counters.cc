// increase and rate, for counters that start again from 0 when their device does.

#include "query/functions/state_column.h"

namespace varve {
namespace {

double RealRise(const LineSegment& segment, FieldType type) {
  // A device's first point has no rise, even if it is NaN or infinite.
  if (segment.from_time == segment.to_time) return 0;
  const double from = ToReal(type, segment.from);
  const double to = ToReal(type, segment.to);
  return to < from ? to : to - from;
}

__int128_t IntegerRise(const LineSegment& segment) {
  const __int128_t from = AsInteger(segment.from);
  const __int128_t to = AsInteger(segment.to);
  return to < from ? to : to - from;
}

// A device's first point comes as a segment of no length, so its bucket has an increase of 0.
struct IntegerIncrease {
  __int128_t sum = 0;
  bool any = false;

  void Cover(const LineSegment& segment, StateContext& /*context*/) {
    sum += IntegerRise(segment);
    any = true;
  }
  void Merge(IntegerIncrease& other, StateContext& /*context*/) {
    sum += other.sum;
    any |= other.any;
  }
  absl::Status Finish(Output& out, StateContext& /*context*/) const {
    return any ? out.AddInteger(sum) : absl::OkStatus();
  }
  auto Members() { return std::tie(sum, any); }
};

struct RealIncrease {
  RealSum sum;
  bool any = false;

  void Cover(const LineSegment& segment, StateContext& context) {
    sum.Add(RealRise(segment, context.type));
    any = true;
  }
  void Merge(RealIncrease& other, StateContext& /*context*/) {
    sum.Add(other.sum);
    any |= other.any;
  }
  absl::Status Finish(Output& out, StateContext& /*context*/) const {
    return any ? out.AddReal(sum.Rounded()) : absl::OkStatus();
  }
  auto Members() { return std::tie(sum, any); }
};

struct Rate {
  // While the state is one device's: its increase, and the time over which it rose.
  RealSum rise;
  uint64_t nanos = 0;
  // Once devices have been merged into it: the sum of their rates.
  RealSum rates;
  bool any = false;

  void Cover(const LineSegment& segment, StateContext& context) {
    rise.Add(IsFloating(context.type) ? RealRise(segment, context.type)
                                      : static_cast<double>(IntegerRise(segment)));
    nanos += NanosBetween(segment.from_time, segment.to_time);
  }
  void Merge(Rate& other, StateContext& /*context*/) {
    rates.Add(other.rates);
    if (other.nanos > 0) rates.Add(other.rise.Rounded() / (static_cast<double>(other.nanos) / 1e9));
    any |= other.any || other.nanos > 0;
  }
  absl::Status Finish(Output& out, StateContext& /*context*/) const {
    return any ? out.AddReal(rates.Rounded()) : absl::OkStatus();
  }
  auto Members() { return std::tie(rates, any); }
};

const AggregateRegistration kCounters{
    {"increase", Takes::kNumbers, Gives::kIntegerOrReal, NewStatesOf<IntegerIncrease, RealIncrease>,
     false, Reach::kPrevious},
    {"rate", Takes::kNumbers, Gives::kReal, NewStatesOf<Rate>, false, Reach::kPrevious},
};

}  // namespace
}  // namespace varve
