// integral, twa and time_in, which weigh values by time.

#include "query/functions/state_column.h"

namespace varve {
namespace {

enum class Weighing : uint8_t { kTrapezoids, kMeanOfHeld, kSumOfHeld };

// A device's first point comes as a segment of no length, so its bucket has an area of 0.
template <Weighing kWeighing>
struct Area {
  // In value-nanoseconds, and nanoseconds.
  RealSum area;
  double width = 0;
  bool any = false;

  // The value at a time within the segment, on the straight line between its points.
  static double OnLine(const LineSegment& segment, int64_t time, FieldType type) {
    const double from = ToReal(type, segment.from);
    const double to = ToReal(type, segment.to);
    if (time == segment.from_time || time == segment.to_time)
      return time == segment.from_time ? from : to;
    return from +
           (to - from) * (static_cast<double>(NanosBetween(segment.from_time, time)) /
                          static_cast<double>(NanosBetween(segment.from_time, segment.to_time)));
  }
  void Cover(const LineSegment& segment, StateContext& context) {
    any = true;
    if (segment.begin == segment.end) return;
    const auto nanos = static_cast<double>(NanosBetween(segment.begin, segment.end));
    const double height = kWeighing == Weighing::kTrapezoids
                              ? (OnLine(segment, segment.begin, context.type) +
                                 OnLine(segment, segment.end, context.type)) /
                                    2
                              : ToReal(context.type, segment.from);
    area.Add(height * nanos);
    width += nanos;
  }
  void Merge(Area& other, StateContext& /*context*/) {
    area.Add(other.area);
    width += other.width;
    any |= other.any;
  }
  absl::Status Finish(Output& out, StateContext& /*context*/) const {
    if (kWeighing == Weighing::kMeanOfHeld)
      return width > 0 ? out.AddReal(area.Rounded() / width) : absl::OkStatus();
    return any ? out.AddReal(area.Rounded() / 1e9) : absl::OkStatus();
  }
  auto Members() { return std::tie(area, width, any); }
};

// InfluxQL's integral, in the unit of time that the parameter gives. A bucket whose only point is
// at its very start has none, unless a later point follows.
struct AreaOfSeries {
  Area<Weighing::kTrapezoids> whole;
  int64_t end = kMinTime;

  void Cover(const LineSegment& segment, StateContext& context) {
    whole.Cover(segment, context);
    end = std::max(end, segment.end);
  }

  void Merge(AreaOfSeries& other, StateContext& context) {
    whole.Merge(other.whole, context);
    end = std::max(end, other.end);
  }

  absl::Status Finish(Output& out, StateContext& context) const {
    if (!whole.any || end == out.start) return absl::OkStatus();
    return out.AddReal(whole.area.Rounded() / context.parameter);
  }

  auto Members() { return std::tie(whole, end); }
};

const AggregateRegistration kOverTime{
    {"integral of series", Takes::kNumbers, Gives::kReal, NewStatesOf<AreaOfSeries>, false,
     Reach::kAcrossGaps},
    {"integral", Takes::kNumbers, Gives::kReal, NewStatesOf<Area<Weighing::kTrapezoids>>, false,
     Reach::kBothSides},
    {"twa", Takes::kNumbers, Gives::kReal, NewStatesOf<Area<Weighing::kMeanOfHeld>>, false,
     Reach::kBothSides},
    {"time_in", Takes::kCondition, Gives::kReal, NewStatesOf<Area<Weighing::kSumOfHeld>>, false,
     Reach::kBothSides},
};

}  // namespace
}  // namespace varve
