#include "storage/format/tsfile/encodings/time_unit.h"

#include <algorithm>

namespace varve::tsfile {
namespace {

// The unit is a template argument so that dividing by it compiles to a multiplication.
template <TimeUnit kUnit>
bool IsWhole(int64_t nanoseconds) {
  return nanoseconds % static_cast<int64_t>(kUnit) == 0;
}

template <TimeUnit kUnit>
void Divide(std::span<int64_t> times) {
  for (int64_t& time : times) time /= static_cast<int64_t>(kUnit);
}

}  // namespace

std::string_view UnitName(TimeUnit unit) {
  if (unit == TimeUnit::kMillisecond) return "ms";
  return unit == TimeUnit::kMicrosecond ? "us" : "ns";
}

std::optional<TimeUnit> UnitNamed(std::string_view name) {
  using enum TimeUnit;
  for (const TimeUnit unit : {kMillisecond, kMicrosecond, kNanosecond}) {
    if (name == UnitName(unit)) return unit;
  }
  return std::nullopt;
}

TimeUnit CoarsestUnit(std::span<const int64_t> nanoseconds) {
  const auto end = nanoseconds.end();
  const auto finer = std::find_if_not(
      nanoseconds.begin(), end, [](int64_t time) { return IsWhole<TimeUnit::kMillisecond>(time); });
  if (finer == end) return TimeUnit::kMillisecond;
  return std::all_of(finer, end, [](int64_t time) { return IsWhole<TimeUnit::kMicrosecond>(time); })
             ? TimeUnit::kMicrosecond
             : TimeUnit::kNanosecond;
}

void ScaleDown(std::span<int64_t> times, TimeUnit unit) {
  if (unit == TimeUnit::kMillisecond) Divide<TimeUnit::kMillisecond>(times);
  if (unit == TimeUnit::kMicrosecond) Divide<TimeUnit::kMicrosecond>(times);
}

void ScaleUp(std::span<int64_t> times, TimeUnit unit) {
  if (unit == TimeUnit::kNanosecond) return;
  for (int64_t& time : times) {
    time = static_cast<int64_t>(static_cast<uint64_t>(time) * static_cast<uint64_t>(unit));
  }
}

}  // namespace varve::tsfile
