// Times and durations as people write them. All are in nanoseconds, and times count from 1970, UTC.
//
// An error's message is what follows the offending text in a sentence, such as "is not a time".

#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/base/time_zone.h"

namespace varve {

inline constexpr int64_t kSecond = 1'000'000'000;

struct TimeUnit {
  std::string_view name;
  int64_t nanoseconds = 1;

  bool operator==(const TimeUnit&) const = default;
};

inline constexpr TimeUnit kMilliseconds{"ms", 1'000'000};

// "s", "ms", "us" and "ns".
std::vector<std::string> TimeUnitNames();
std::optional<TimeUnit> FindTimeUnit(std::string_view name);

// The unit, if any, in which `count` is a time in the years 2000 to 2099. At most one can be.
std::optional<TimeUnit> EvidentUnit(int64_t count);

// Whether `text` is digits, perhaps with a minus sign and a fraction.
bool IsEpochNumber(std::string_view text);
// Such a number of units, exactly.
absl::StatusOr<int64_t> ParseEpoch(std::string_view text, TimeUnit unit);

// Which is meant of a local time that occurred twice.
enum class Repeated : uint8_t { kRefused, kEarlier, kLater };

// RFC 3339 and its everyday relatives: a date alone, slashes or dots in the date, a space for the
// T, no seconds, AM and PM, an offset without a colon. Without an offset the time is in `zone`, and
// is FAILED_PRECONDITION if the clocks there skipped or repeated it.
absl::StatusOr<int64_t> ParseDateTime(std::string_view text, absl::TimeZone zone,
                                      Repeated repeated = Repeated::kRefused);

// Turns the seconds that the clocks of `zone` showed into seconds of UTC, and fails as above.
absl::StatusOr<int64_t> FromLocal(int64_t seconds, absl::TimeZone zone, Repeated repeated);
// Their sum, if it is a time that can be stored.
absl::StatusOr<int64_t> TimeOf(int64_t seconds, int64_t nanoseconds);

// "90s", "1h30m", "1.5d". The units are ns, us, ms, s, m, h, d, w, mo (30 days) and y (365 days).
absl::StatusOr<int64_t> ParseDuration(std::string_view text);
// The inverse, in the largest unit up to days that is exact.
std::string DurationText(int64_t duration);
// DurationText(), followed by the whole years or months that it makes, if any: "180d (6mo)".
std::string RetentionText(int64_t duration);

// The width of time buckets. One of the two is more than zero.
struct BucketWidth {
  int64_t every = 0;
  uint32_t months = 0;
};
// A duration, or calendar months or years: "3mo", "1y".
absl::StatusOr<BucketWidth> ParseBucketWidth(std::string_view text);

// The value of --from or --to: a date or time, "now", "-1h", "now-1h", or a number of `unit`s.
absl::StatusOr<int64_t> ParseTimeArgument(std::string_view text, int64_t now,
                                          std::optional<TimeUnit> unit,
                                          absl::TimeZone zone = absl::UTCTimeZone());

// Appends RFC 3339 in UTC, with as many decimals as the time needs.
void AppendTime(int64_t time, std::string& out);
// The same, as the zone's clocks showed it.
void AppendTime(int64_t time, absl::TimeZone zone, std::string& out);

// The number of whole units up to `time`.
inline int64_t FloorTo(int64_t time, int64_t unit) {
  return time / unit - (time % unit < 0 ? 1 : 0);
}

// `failure`, from a function above, as a sentence about `text`.
absl::Status About(std::string_view text, const absl::Status& failure);

}  // namespace varve
