#include "query/plan/buckets.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/base/time_zone.h"

namespace varve {
namespace {

constexpr int64_t kSecondNanos = 1'000'000'000;
constexpr int64_t kDayNanos = 86'400 * kSecondNanos;
constexpr uint32_t kMaxMonths = 12'000;

__int128_t FloorDivide(__int128_t value, int64_t divisor) {
  return value / divisor - (value % divisor < 0 ? 1 : 0);
}

absl::Time SecondOf(__int128_t time) {
  return absl::FromUnixSeconds(static_cast<int64_t>(FloorDivide(time, kSecondNanos)));
}

}  // namespace

absl::StatusOr<Buckets> Buckets::Create(const BucketSpec& spec) {
  if (spec.every < 0) {
    return absl::InvalidArgumentError(
        fmt::format("the width of a time bucket is {} ns; it cannot be negative", spec.every));
  }
  if (spec.months > kMaxMonths || (spec.months > 0 && spec.every > 0)) {
    return absl::InvalidArgumentError(fmt::format(
        "a time bucket is either some nanoseconds wide, or up to {} months", kMaxMonths));
  }
  Buckets buckets;
  buckets.every_ = spec.every;
  buckets.months_ = spec.months;
  buckets.shift_ = spec.offset.value_or(0);
  buckets.as_sql_ = spec.as_sql;
  constexpr absl::CivilDay kMonday(1970, 1, 5);
  if (!spec.offset && spec.every % (7 * kDayNanos) == 0) buckets.first_day_ = kMonday;
  if (spec.months > 0) buckets.zone_ = absl::UTCTimeZone();
  if (spec.zone.empty()) return buckets;
  const absl::StatusOr<absl::TimeZone> zone = ParseZone(spec.zone);
  if (!zone.ok()) {
    return absl::InvalidArgumentError(
        fmt::format("{} {}", Quoted(spec.zone), MessageOf(zone.status())));
  }
  if (!spec.offset && spec.every > kDayNanos && spec.every % kDayNanos != 0) {
    return absl::InvalidArgumentError(
        "in a time zone, a bucket that is wider than a day must be whole days");
  }
  buckets.zone_ = *zone;
  return buckets;
}

uint64_t Buckets::CountAtLeast(const TimeRange& times) const {
  constexpr int64_t kLongestMonth = int64_t{31} * 86'400'000'000'000;
  const Wide width = every_ + Wide{months_} * kLongestMonth;
  return width == 0 || times.empty() ? 0
                                     : static_cast<uint64_t>((Wide{times.max} - times.min) / width);
}

TimeRange Buckets::Of(int64_t time) const {
  if (every_ == 0 && months_ == 0) return {};
  Wide start = 0;
  Wide end = 0;
  if (!zone_ && shift_ == 0) {
    // The usual case needs no division in 128 bits.
    const int64_t remainder = time % every_;
    start = Wide{time} - (remainder < 0 ? remainder + every_ : remainder);
    end = start + every_;
  } else if (!zone_) {
    start = FloorDivide(Wide{time} - shift_, every_) * every_ + shift_;
    end = start + every_;
  } else if (every_ % kDayNanos != 0) {
    start = ClockStart(time);
    end = ClockEnd(time);
  } else {
    Wide index = CalendarIndex(time);
    // Clocks that are put back just after midnight show the day before for a while.
    while ((end = CalendarStart(index + 1)) <= time) ++index;
    start = CalendarStart(index);
  }
  return {static_cast<int64_t>(std::max<Wide>(start, kMinTime)),
          static_cast<int64_t>(std::min<Wide>(end - 1, kMaxTime))};
}

Buckets::Wide Buckets::OffsetAt(Wide time) const {
  return Wide{zone_->At(SecondOf(time)).offset} * kSecondNanos - shift_;
}

Buckets::Wide Buckets::ChangeBetween(Wide before, Wide after) const {
  for (const Wide offset = OffsetAt(before); after - before > 1;) {
    const Wide middle = before + (after - before) / 2;
    (OffsetAt(middle) == offset ? before : after) = middle;
  }
  return after;
}

// A bucket begins wherever the clocks show a multiple of the width, or jump over one.
bool Buckets::BeginsAt(Wide change) const {
  const Wide shown = change + OffsetAt(change);
  if (as_sql_)
    return shown % every_ == 0 || (OffsetAt(change) - OffsetAt(change - 1)) % every_ != 0;
  return shown % every_ == 0 ||
         FloorDivide(shown, every_) != FloorDivide(change - 1 + OffsetAt(change - 1), every_);
}

Buckets::Wide Buckets::ClockStart(Wide time) const {
  const Wide offset = OffsetAt(time);
  const Wide start = FloorDivide(time + offset, every_) * every_ - offset;
  if (OffsetAt(start) == offset) return start;
  const Wide change = ChangeBetween(start, time);
  return BeginsAt(change) ? change : ClockStart(change - 1);
}

Buckets::Wide Buckets::ClockEnd(Wide time) const {
  const Wide offset = OffsetAt(time);
  const Wide end = (FloorDivide(time + offset, every_) + 1) * every_ - offset;
  if (OffsetAt(end) == offset) return end;
  const Wide change = ChangeBetween(time, end);
  return BeginsAt(change) ? change : ClockEnd(change);
}

Buckets::Wide Buckets::CalendarIndex(Wide time) const {
  const absl::CivilSecond shown =
      absl::ToCivilSecond(SecondOf(time + OffsetAt(time)), absl::UTCTimeZone());
  if (months_ > 0) return FloorDivide(absl::CivilMonth(shown) - absl::CivilMonth(), months_);
  const int64_t days = every_ / kDayNanos;
  return FloorDivide(absl::CivilDay(shown) - first_day_, days);
}

Buckets::Wide Buckets::CalendarStart(Wide index) const {
  const auto count = static_cast<int64_t>(index);
  const int64_t days = every_ / kDayNanos;
  const absl::CivilSecond midnight = months_ > 0
                                         ? absl::CivilDay(absl::CivilMonth() + count * months_)
                                         : first_day_ + count * days;
  // The first time that the clocks show it, or else the moment at which they skip it.
  const absl::Time second = absl::FromCivil(midnight + shift_ / kSecondNanos, *zone_);
  return Wide{absl::ToUnixSeconds(second)} * kSecondNanos + shift_ % kSecondNanos;
}

}  // namespace varve
