#include "cli/plot/axes.h"

#include <algorithm>
#include <cmath>

#include "common/spelling/time_text.h"
#include "fmt/core.h"

namespace varve::cli {
namespace {

constexpr int64_t kMinute = 60 * kSecond;
constexpr int64_t kHour = 60 * kMinute;
constexpr int64_t kDay = 24 * kHour;

// The least of 1, 2 and 5 times a power of ten that is at least `least`.
Real RoundStep(Real least) {
  const Real power = std::pow(Real{10}, std::floor(std::log10(least)));
  for (const int factor : {1, 2, 5}) {
    if (factor * power >= least * (1 - 1e-9L)) return factor * power;
  }
  return 10 * power;
}

// With as many digits as tell it from its neighbours, which are `step` away.
std::string ValueLabel(Real value, Real step, Real largest) {
  if (value == 0) return "0";
  const int finest = static_cast<int>(std::floor(std::log10(step) + 1e-9L));
  const int coarsest = static_cast<int>(std::floor(std::log10(largest) + 1e-9L));
  if (finest >= 7 || coarsest <= -6) return fmt::format("{:.{}Lg}", value, coarsest - finest + 1);
  return fmt::format("{:.{}Lf}", value, std::max(-finest, 0));
}

// The times from `first` to `last` at which the zone's clocks show a multiple of about `step`.
std::vector<absl::Time> RoundTimes(absl::Time first, absl::Time last, int64_t step,
                                   absl::TimeZone zone) {
  std::vector<absl::Time> times;
  if (step >= 30 * kDay) {
    const int64_t months = step < 365 * kDay ? step / (30 * kDay) : step / (365 * kDay) * 12;
    const absl::CivilMonth origin(0, 1);
    absl::CivilMonth month = absl::ToCivilMonth(first, zone);
    for (month -= (month - origin) % months; absl::FromCivil(month, zone) <= last;
         month += months) {
      times.push_back(absl::FromCivil(month, zone));
    }
  } else {
    const absl::Duration width = absl::Nanoseconds(step);
    const auto offset = [&](absl::Time time) { return absl::Seconds(zone.At(time).offset); };
    const absl::Time origin = absl::UnixEpoch();
    for (absl::Time local = origin + absl::Floor(first + offset(first) - origin, width);;
         local += width) {
      const absl::Time time = local - offset(local - offset(local));
      if (time > last) break;
      times.push_back(time);
    }
  }
  std::erase_if(times, [&](absl::Time time) { return time < first; });
  return times;
}

std::string TickFormat(int64_t step, Real span) {
  if (step >= 365 * kDay) return "%Y";
  if (step >= 30 * kDay) return "%Y-%m";
  if (step >= kDay) return "%b %d";
  if (step >= kMinute) return span > kDay ? "%b %d %H:%M" : "%H:%M";
  if (step >= kSecond) return "%H:%M:%S";
  return step >= 1'000'000 ? "%E3Ss" : step >= 1000 ? "%E6Ss" : "%E9Ss";
}

}  // namespace

int64_t RoundDuration(Real nanoseconds) {
  if (nanoseconds <= kSecond) return std::llround(RoundStep(std::max<Real>(nanoseconds, 1)));
  for (const int64_t unit : {kSecond, kMinute}) {
    for (const int count : {1, 2, 5, 10, 15, 30}) {
      if (count * unit >= nanoseconds) return count * unit;
    }
  }
  for (const int hours : {1, 2, 3, 6, 12}) {
    if (hours * kHour >= nanoseconds) return hours * kHour;
  }
  for (const int days : {1, 2, 4, 7, 14, 30, 60, 90, 180}) {
    if (days * kDay >= nanoseconds) return days * kDay;
  }
  const Real years = RoundStep(std::clamp<Real>(nanoseconds / (365 * kDay), 1, 200));
  return std::llround(years) * 365 * kDay;
}

ValueAxis ValueAxisFor(Real low, Real high, int rows) {
  if (low == high) {
    const Real margin = low == 0 ? 1 : std::abs(low) / 100;
    low -= margin;
    high += margin;
  }
  // Each label is on a row of its own value. Only a low panel has them on neighbouring rows.
  const int most = rows < 9 ? rows - 1 : (rows - 1) / 2;
  // Finer steps than this would be lost in rounding.
  const Real finest = std::max(std::abs(low), std::abs(high)) * 1e-18L;
  Real step = RoundStep(std::max((high - low) / std::min(most, 8), finest));
  const auto below = [&] { return std::floor(low / step + 1e-9L); };
  const auto steps = [&] { return std::max<Real>(std::ceil(high / step - 1e-9L) - below(), 1); };
  while (steps() > most) step = RoundStep(step * 1.5L);
  const int count = static_cast<int>(steps());
  const int rows_in_step = (rows - 1) / count;

  ValueAxis axis{.low = below() * step, .high = (below() + count) * step};
  axis.labels.resize(count * rows_in_step + 1);
  const Real largest = std::max(std::abs(axis.low), std::abs(axis.high));
  for (int i = 0; i <= count; ++i) {
    axis.labels[(count - i) * rows_in_step] = ValueLabel((below() + i) * step, step, largest);
  }
  return axis;
}

TimeAxis TimeAxisFor(int64_t first, int64_t last, int columns, absl::TimeZone zone) {
  TimeAxis axis;
  AppendTime(first, zone, axis.range);
  const absl::Time start = absl::FromUnixNanos(first);
  if (first == last) {
    axis.ticks.push_back({columns / 2, absl::FormatTime("%H:%M:%S", start, zone)});
    return axis;
  }
  AppendTime(last, zone, axis.range += " to ");

  constexpr int kColumnsForLabel = 14;
  const absl::Time end = absl::FromUnixNanos(last);
  const Real span = static_cast<Real>(last) - first;
  const int64_t step = RoundDuration(span * kColumnsForLabel / columns);
  for (const absl::Time time : RoundTimes(start, end, step, zone)) {
    const auto column = static_cast<int>(
        std::lround(absl::FDivDuration(time - start, end - start) * (columns - 1)));
    // A change of the clocks can bring two together.
    if (!axis.ticks.empty() && column - axis.ticks.back().column < kColumnsForLabel - 1) continue;
    axis.ticks.push_back({column, absl::FormatTime(TickFormat(step, span), time, zone)});
  }
  return axis;
}

}  // namespace varve::cli
