#include "common/spelling/time_text.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <span>

#include "absl/numeric/int128.h"
#include "absl/strings/ascii.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/model/block.h"

namespace varve {
namespace {

constexpr int64_t kSecondsInDay = 86'400;
constexpr std::string_view kDigits = "0123456789";

constexpr std::array<TimeUnit, 4> kEpochUnits = {
    {{"s", kSecond}, {"ms", 1'000'000}, {"us", 1'000}, {"ns", 1}}};
constexpr int64_t kOneDay = kSecondsInDay * kSecond;
constexpr TimeUnit kMonthUnit{"mo", 30 * kOneDay};
constexpr TimeUnit kYearUnit{"y", 365 * kOneDay};
constexpr std::array<TimeUnit, 6> kLongUnits = {{{"m", 60 * kSecond},
                                                 {"h", 3600 * kSecond},
                                                 {"d", kOneDay},
                                                 {"w", 7 * kOneDay},
                                                 kMonthUnit,
                                                 kYearUnit}};

absl::Status NotATime() {
  return absl::InvalidArgumentError("is not a time like 2024-01-31T12:00:00Z");
}

absl::StatusOr<int64_t> Narrow(absl::int128 time) {
  if (time >= kMinTime && time <= kMaxTime) return static_cast<int64_t>(time);
  return absl::OutOfRangeError("is outside the times that can be stored, 1677-09-22 to 2262-04-11");
}

// Each of these drops from `text` what it matches.

bool TakeOneOf(std::string_view& text, std::string_view characters) {
  if (text.empty() || std::ranges::find(characters, text[0]) == characters.end()) return false;
  text.remove_prefix(1);
  return true;
}

std::string_view TakeDigits(std::string_view& text) {
  const std::string_view digits(text.begin(), std::ranges::find_if_not(text, absl::ascii_isdigit));
  text.remove_prefix(digits.size());
  return digits;
}

bool TakeNumber(std::string_view& text, size_t min_digits, size_t max_digits, int& number) {
  number = 0;
  size_t count = 0;
  for (; count < std::min(max_digits, text.size()) && absl::ascii_isdigit(text[count]); ++count) {
    number = number * 10 + (text[count] - '0');
  }
  text.remove_prefix(count);
  return count >= min_digits;
}

// Days since 1970.
std::optional<int64_t> TakeDate(std::string_view& text) {
  int year = 0;
  int month = 0;
  int day = 0;
  if (!TakeNumber(text, 4, 4, year) || !TakeOneOf(text, "-/.") || !TakeNumber(text, 1, 2, month) ||
      !TakeOneOf(text, "-/.") || !TakeNumber(text, 1, 2, day)) {
    return {};
  }
  const std::chrono::year_month_day date = std::chrono::year(year) / month / day;
  if (!date.ok()) return {};
  return std::chrono::sys_days(date).time_since_epoch().count();
}

// Seconds since midnight, and the digits of their fraction.
std::optional<int> TakeClock(std::string_view& text, std::string_view& fraction) {
  int hour = 0;
  int minute = 0;
  int second = 0;
  if (!TakeNumber(text, 1, 2, hour) || !TakeOneOf(text, ":") || !TakeNumber(text, 2, 2, minute)) {
    return {};
  }
  if (TakeOneOf(text, ":")) {
    if (!TakeNumber(text, 2, 2, second)) return {};
    if (TakeOneOf(text, ".,")) fraction = TakeDigits(text);
  }
  const std::string_view after = text.starts_with(' ') ? text.substr(1) : text;
  if (const std::string half = absl::AsciiStrToUpper(ToAbsl(after.substr(0, 2)));
      half == "AM" || half == "PM") {
    if (hour == 0 || hour > 12) return {};
    hour = hour % 12 + (half == "PM" ? 12 : 0);
    text = after.substr(2);
  }
  if (hour > 23 || minute > 59 || second > 59) return {};
  return (hour * 60 + minute) * 60 + second;
}

// The nanoseconds in 0.`digits` of a unit.
absl::StatusOr<int64_t> Fraction(std::string_view digits, int64_t unit) {
  while (digits.ends_with('0')) digits.remove_suffix(1);
  if (digits.empty()) return 0;
  if (digits.size() <= 18) {
    absl::int128 numerator = 0;
    int64_t denominator = 1;
    for (const char digit : digits) {
      numerator = numerator * 10 + (digit - '0');
      denominator *= 10;
    }
    numerator *= unit;
    if (numerator % denominator == 0) return static_cast<int64_t>(numerator / denominator);
  }
  return absl::InvalidArgumentError("is finer than a nanosecond");
}

std::optional<TimeUnit> FindUnit(std::span<const TimeUnit> units, std::string_view name) {
  const auto found = std::ranges::find(units, name, &TimeUnit::name);
  return found == units.end() ? std::nullopt : std::optional(*found);
}

void AppendDigits(int64_t number, size_t count, char after, std::string& out) {
  out.append(count, '0');
  for (size_t i = out.size(); number > 0; number /= 10) {
    out[--i] = static_cast<char>('0' + number % 10);
  }
  out += after;
}

}  // namespace

std::vector<std::string> TimeUnitNames() {
  std::vector<std::string> names(kEpochUnits.size());
  std::ranges::transform(kEpochUnits, names.begin(), &TimeUnit::name);
  return names;
}

std::optional<TimeUnit> FindTimeUnit(std::string_view name) { return FindUnit(kEpochUnits, name); }

std::optional<TimeUnit> EvidentUnit(int64_t count) {
  constexpr int64_t kYear2000 = 946'684'800;
  constexpr int64_t kYear2100 = 4'102'444'800;
  for (const TimeUnit& unit : kEpochUnits) {
    const int64_t seconds = count / (kSecond / unit.nanoseconds);
    if (seconds >= kYear2000 && seconds < kYear2100) return unit;
  }
  return {};
}

bool IsEpochNumber(std::string_view text) {
  TakeOneOf(text, "-");
  if (TakeDigits(text).empty()) return false;
  if (TakeOneOf(text, ".")) TakeDigits(text);
  return text.empty();
}

absl::StatusOr<int64_t> ParseEpoch(std::string_view text, TimeUnit unit) {
  if (!IsEpochNumber(text)) return NotATime();
  const int sign = TakeOneOf(text, "-") ? -1 : 1;
  const std::string_view digits = TakeDigits(text);
  uint64_t whole = UINT64_MAX;  // Stays, and is out of range, if the digits overflow.
  std::from_chars(digits.data(), digits.data() + digits.size(), whole);
  TakeOneOf(text, ".");
  VARVE_ASSIGN_OR_RETURN(const int64_t fraction, Fraction(text, unit.nanoseconds));
  return Narrow(sign * (absl::int128(whole) * unit.nanoseconds + fraction));
}

absl::StatusOr<int64_t> ParseDateTime(std::string_view text, absl::TimeZone zone,
                                      Repeated repeated) {
  const std::optional<int64_t> days = TakeDate(text);
  if (!days) return NotATime();
  int64_t seconds = *days * kSecondsInDay;
  std::string_view fraction;
  if (!text.empty()) {
    const auto clock = TakeOneOf(text, "Tt ") ? TakeClock(text, fraction) : std::nullopt;
    if (!clock) return NotATime();
    seconds += *clock;
    TakeOneOf(text, " ");
  }
  if (text.empty()) {
    VARVE_ASSIGN_OR_RETURN(seconds, FromLocal(seconds, zone, repeated));
  } else if (const std::optional<int> offset = ParseUtcOffset(text)) {
    seconds -= *offset;
  } else {
    return NotATime();
  }
  VARVE_ASSIGN_OR_RETURN(const int64_t nanoseconds, Fraction(fraction, kSecond));
  return TimeOf(seconds, nanoseconds);
}

absl::StatusOr<int64_t> FromLocal(int64_t seconds, absl::TimeZone zone, Repeated repeated) {
  if (zone == absl::UTCTimeZone()) return seconds;
  const absl::TimeZone::TimeInfo found = zone.At(absl::CivilSecond(1970) + seconds);
  if (found.kind == absl::TimeZone::TimeInfo::UNIQUE) return absl::ToUnixSeconds(found.pre);
  if (found.kind == absl::TimeZone::TimeInfo::REPEATED && repeated != Repeated::kRefused) {
    return absl::ToUnixSeconds(repeated == Repeated::kEarlier ? found.pre : found.post);
  }
  return absl::FailedPreconditionError(fmt::format(
      "{} in {}, where the clocks changed; add its offset, or give a fixed one like --tz +01:00",
      found.kind == absl::TimeZone::TimeInfo::SKIPPED ? "did not occur" : "occurred twice",
      zone.name()));
}

absl::StatusOr<int64_t> TimeOf(int64_t seconds, int64_t nanoseconds) {
  return Narrow(absl::int128(seconds) * kSecond + nanoseconds);
}

absl::StatusOr<int64_t> ParseDuration(std::string_view text) {
  absl::int128 total = 0;
  do {
    const std::string_view number = text.substr(0, text.find_first_not_of(".0123456789"));
    text.remove_prefix(number.size());
    const std::string_view name = text.substr(0, text.find_first_of(kDigits));
    text.remove_prefix(name.size());
    const auto unit = FindTimeUnit(name) ? FindTimeUnit(name) : FindUnit(kLongUnits, name);
    if (!unit || !IsEpochNumber(number)) {
      return absl::InvalidArgumentError(
          "is not a duration like 500ms, 30s, 15m, 1h30m, 7d, 2w, 6mo or 5y");
    }
    const absl::StatusOr<int64_t> part = ParseEpoch(number, *unit);
    if (absl::IsInvalidArgument(part.status())) return part.status();
    total += part.value_or(kMaxTime);
    if (total >= kMaxTime) return absl::OutOfRangeError("is longer than 292 years");
  } while (!text.empty());
  return static_cast<int64_t>(total);
}

absl::StatusOr<BucketWidth> ParseBucketWidth(std::string_view text) {
  uint16_t count = 0;
  const std::string_view unit(std::from_chars(text.begin(), text.end(), count).ptr, text.end());
  const uint32_t months = unit == "mo" ? count : unit == "y" ? 12 * count : 0;
  if (months > 0) return BucketWidth{.months = months};
  VARVE_ASSIGN_OR_RETURN(const int64_t every, ParseDuration(text));
  if (every == 0) return absl::InvalidArgumentError("must be more than zero");
  if (text.find(kMonthUnit.name) != text.npos || text.find(kYearUnit.name) != text.npos) {
    return absl::InvalidArgumentError(
        "is not a whole number of calendar months or years, like 18mo or 2y");
  }
  return BucketWidth{.every = every};
}

absl::StatusOr<int64_t> ParseTimeArgument(std::string_view text, int64_t now,
                                          std::optional<TimeUnit> unit, absl::TimeZone zone) {
  if (text == "now") return now;
  if (text == "0") return 0;
  if (IsEpochNumber(text)) {
    if (unit) return ParseEpoch(text, *unit);
    return absl::InvalidArgumentError(
        "has no unit; write a date, a relative time like -1h, or add --epoch s, ms, us or ns");
  }
  if (text.starts_with("now-") || text.starts_with("now+")) text.remove_prefix(3);
  const int sign = text.starts_with('-') ? -1 : 1;
  if (!TakeOneOf(text, "+-")) return ParseDateTime(text, zone);
  VARVE_ASSIGN_OR_RETURN(const int64_t duration, ParseDuration(text));
  return Narrow(absl::int128(now) + sign * duration);
}

void AppendTime(int64_t time, std::string& out) {
  const int64_t seconds = FloorTo(time, kSecond);
  const int64_t nanoseconds = (time % kSecond + kSecond) % kSecond;
  const int64_t days = FloorTo(seconds, kSecondsInDay);
  const int64_t clock = seconds - days * kSecondsInDay;
  const std::chrono::year_month_day date{std::chrono::sys_days(std::chrono::days(days))};
  AppendDigits(static_cast<int>(date.year()), 4, '-', out);
  AppendDigits(static_cast<unsigned>(date.month()), 2, '-', out);
  AppendDigits(static_cast<unsigned>(date.day()), 2, 'T', out);
  AppendDigits(clock / 3600, 2, ':', out);
  AppendDigits(clock / 60 % 60, 2, ':', out);
  AppendDigits(clock % 60, 2, nanoseconds == 0 ? 'Z' : '.', out);
  if (nanoseconds == 0) return;
  AppendDigits(nanoseconds, 9, 'Z', out);
  while (out.ends_with("0Z")) out.erase(out.size() - 2, 1);
}

void AppendTime(int64_t time, absl::TimeZone zone, std::string& out) {
  const int offset = zone.At(absl::FromUnixNanos(time)).offset;
  int64_t local = 0;
  // RFC 3339 cannot write the seconds that some offsets of long ago had.
  if (offset == 0 || offset % 60 != 0 || __builtin_add_overflow(time, offset * kSecond, &local)) {
    return AppendTime(time, out);
  }
  AppendTime(local, out);
  out.back() = offset < 0 ? '-' : '+';
  // Not format_to(): Clang 19 cannot link that with a libfmt that GCC built.
  out += fmt::format("{:02}:{:02}", std::abs(offset) / 3600, std::abs(offset) / 60 % 60);
}

std::string DurationText(int64_t duration) {
  constexpr TimeUnit kLargestFirst[] = {{"d", kOneDay}, {"h", 3600 * kSecond}, {"m", 60 * kSecond},
                                        {"s", kSecond}, {"ms", 1'000'000},     {"us", 1000},
                                        {"ns", 1}};
  const TimeUnit* const unit = std::ranges::find_if(
      kLargestFirst, [&](const TimeUnit& each) { return duration % each.nanoseconds == 0; });
  return fmt::format("{}{}", duration / unit->nanoseconds, unit->name);
}

std::string RetentionText(int64_t duration) {
  for (const TimeUnit& unit : {kYearUnit, kMonthUnit}) {
    if (duration <= 0 || duration % unit.nanoseconds != 0) continue;
    return fmt::format("{} ({}{})", DurationText(duration), duration / unit.nanoseconds, unit.name);
  }
  return DurationText(duration);
}

absl::Status About(std::string_view text, const absl::Status& failure) {
  return absl::InvalidArgumentError(fmt::format("{} {}", Quoted(text), MessageOf(failure)));
}

}  // namespace varve
