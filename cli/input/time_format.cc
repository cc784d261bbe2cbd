#include "cli/input/time_format.h"

#include <algorithm>
#include <array>
#include <bit>
#include <ctime>

#include "absl/strings/ascii.h"
#include "common/base/status.h"
#include "common/base/text.h"

namespace varve::cli {
namespace {

// The parts of a time, as bits. Each of the first seven needs the one before it.
constexpr std::array kPartNames = {
    "year",   "month",       "day",     "hour", "minute (%M)", "second", "fraction of a second",
    "offset", "zone's name", "AM or PM"};
constexpr unsigned kYearPart = 1U << 0;
constexpr unsigned kMonthPart = 1U << 1;
constexpr unsigned kDayPart = 1U << 2;
constexpr unsigned kHourPart = 1U << 3;
constexpr unsigned kMinutePart = 1U << 4;
constexpr unsigned kSecondPart = 1U << 5;
constexpr unsigned kFractionPart = 1U << 6;
constexpr unsigned kOffsetPart = 1U << 7;
constexpr unsigned kZoneNamePart = 1U << 8;
constexpr unsigned kHalfDayPart = 1U << 9;
constexpr unsigned kTwelveHours = 1U << 10;
constexpr unsigned kDateParts = kYearPart | kMonthPart | kDayPart;
constexpr unsigned kClockParts = kHourPart | kMinutePart | kSecondPart;
constexpr unsigned kNestedParts = kDateParts | kClockParts | kFractionPart;

struct Conversion {
  // What follows the percent sign.
  std::string_view name;
  unsigned parts = 0;
  // Abseil's name for it, if that is another.
  std::string_view respelt;
};

constexpr auto kConversions = std::to_array<Conversion>({
    // Abseil's own %Y would take all the digits of 20240131.
    {"Y", kYearPart, "E4Y"},
    {"E4Y", kYearPart},
    {"y", kYearPart},
    {"m", kMonthPart},
    {"b", kMonthPart},
    {"B", kMonthPart},
    {"h", kMonthPart},
    {"d", kDayPart},
    {"e", kDayPart},
    {"j", kMonthPart | kDayPart},
    {"F", kDateParts},
    {"D", kDateParts},
    {"x", kDateParts},
    {"c", kDateParts | kClockParts},
    {"s", kNestedParts | kOffsetPart},
    {"H", kHourPart},
    {"k", kHourPart},
    {"I", kHourPart | kTwelveHours},
    {"l", kHourPart | kTwelveHours},
    {"p", kHalfDayPart},
    {"P", kHalfDayPart, "p"},
    {"M", kMinutePart},
    {"S", kSecondPart},
    {"E*S", kSecondPart | kFractionPart},
    {"E*f", kFractionPart},
    {"f", kFractionPart, "E*f"},
    {"R", kHourPart | kMinutePart},
    {"T", kClockParts},
    {"X", kClockParts},
    {"r", kClockParts | kTwelveHours | kHalfDayPart},
    {"z", kOffsetPart, "E*z"},
    {":z", kOffsetPart, "E*z"},
    {"::z", kOffsetPart, "E*z"},
    {":::z", kOffsetPart, "E*z"},
    {"Ez", kOffsetPart, "E*z"},
    {"E*z", kOffsetPart},
    {"Z", kZoneNamePart},
    {"a"},
    {"A"},
    {"u"},
    {"w"},
    {"n"},
    {"t"},
    {"ET"},
    {"%"},
});

// Drops it from `text`, which follows a percent sign. Padding and widths matter only for printing.
const Conversion* TakeConversion(std::string_view& text) {
  if (text.find_first_of("-_0") == 0) text.remove_prefix(1);
  std::string start(text.substr(0, 4));
  if (start.size() > 2 && start[0] == 'E' && absl::ascii_isdigit(start[1]) && start[2] != 'Y') {
    start[1] = '*';
  }
  for (const Conversion& conversion : kConversions) {
    if (!start.starts_with(conversion.name)) continue;
    text.remove_prefix(conversion.name.size());
    return &conversion;
  }
  return nullptr;
}

absl::Status CheckTimeParts(unsigned parts) {
  const int missing = std::countr_one(parts);
  if (missing == 0 || (parts & kNestedParts) >> missing != 0) {
    return absl::InvalidArgumentError(fmt::format("has no {}", kPartNames[missing]));
  }
  if (((parts & kTwelveHours) == 0) == ((parts & kHalfDayPart) == 0)) return absl::OkStatus();
  return absl::InvalidArgumentError("needs both %I and %p for a 12-hour clock, or else %H alone");
}

}  // namespace

absl::StatusOr<TimeFormat> TimeFormat::Create(std::string_view text) {
  TimeFormat format;
  format.text_ = text;
  std::string plain;
  unsigned parts = 0;
  while (!text.empty()) {
    const std::string_view rest = text;
    text.remove_prefix(1);
    format.layout_ += rest[0];
    plain += rest[0];
    if (rest[0] != '%') continue;
    const Conversion* const conversion = TakeConversion(text);
    if (conversion == nullptr) {
      return absl::InvalidArgumentError(
          fmt::format("has {}, which is not supported", Quoted(rest.substr(0, 2))));
    }
    if (const unsigned again = parts & conversion->parts; again != 0) {
      return absl::InvalidArgumentError(
          fmt::format("has the {} twice", kPartNames[std::countr_zero(again)]));
    }
    parts |= conversion->parts;
    if (conversion->name == "Z") format.zone_name_at_ = format.layout_.size() - 1;
    format.layout_ += conversion->respelt.empty() ? conversion->name : conversion->respelt;
    plain += conversion->name;
    if (conversion->name == "j") format.through_day_of_year_ = plain;
  }
  VARVE_RETURN_IF_ERROR(CheckTimeParts(parts));
  format.has_offset_ = (parts & kOffsetPart) != 0;
  return format;
}

bool TimeFormat::Matches(std::string_view time) const {
  absl::Time parsed;
  return absl::ParseTime(layout_, ToAbsl(time), &parsed, nullptr);
}

absl::StatusOr<int64_t> TimeFormat::Parse(std::string_view time, absl::TimeZone zone,
                                          Repeated repeated) const {
  absl::Time parsed;
  if (!absl::ParseTime(layout_, ToAbsl(time), &parsed, nullptr)) return Mismatch();
  int64_t seconds = absl::ToUnixSeconds(parsed);
  const int64_t nanoseconds = absl::ToInt64Nanoseconds(parsed - absl::FromUnixSeconds(seconds));
  VARVE_RETURN_IF_ERROR(TimeOf(seconds, nanoseconds).status());
  if (!through_day_of_year_.empty()) {
    VARVE_ASSIGN_OR_RETURN(seconds, OnDayOfYear(time, seconds));
  }
  if (!has_offset_) {
    VARVE_ASSIGN_OR_RETURN(seconds, zone_name_at_ ? FromNamedZone(time, seconds, zone, repeated)
                                                  : FromLocal(seconds, zone, repeated));
  }
  return TimeOf(seconds, nanoseconds);
}

absl::StatusOr<int64_t> TimeFormat::OnDayOfYear(std::string_view time, int64_t seconds) const {
  std::tm parts{};
  if (::strptime(std::string(time).c_str(), through_day_of_year_.c_str(), &parts) == nullptr) {
    return Mismatch();
  }
  // An offset may have moved it into December.
  const absl::CivilYear year(absl::CivilDay(absl::CivilSecond(1970) + seconds) + 1);
  if (absl::CivilYear(absl::CivilDay(year) + parts.tm_yday) != year) {
    return absl::InvalidArgumentError(fmt::format("has a day that {} did not", year.year()));
  }
  return seconds + absl::ToInt64Seconds(absl::Hours(24) * parts.tm_yday);
}

// A name like CST stands for several zones, so it is only held against `zone`.
absl::StatusOr<int64_t> TimeFormat::FromNamedZone(std::string_view time, int64_t seconds,
                                                  absl::TimeZone zone, Repeated repeated) const {
  const auto names = [&](const char* name) {
    absl::Time parsed;
    return absl::ParseTime(std::string(layout_).replace(zone_name_at_.value_or(0), 2, name),
                           ToAbsl(time), &parsed, nullptr);
  };
  if (names("UTC") || names("GMT") || names("Z")) return seconds;
  VARVE_ASSIGN_OR_RETURN(const int64_t earlier, FromLocal(seconds, zone, Repeated::kEarlier));
  VARVE_ASSIGN_OR_RETURN(const int64_t later, FromLocal(seconds, zone, Repeated::kLater));
  const char* const name = zone.At(absl::FromUnixSeconds(earlier)).zone_abbr;
  const bool is_earlier = names(name);
  const bool is_later = names(zone.At(absl::FromUnixSeconds(later)).zone_abbr);
  if (is_earlier && is_later) return FromLocal(seconds, zone, repeated);
  if (is_earlier || is_later) return is_earlier ? earlier : later;
  return absl::InvalidArgumentError(fmt::format(
      "names a zone other than {}; give the one that it means, like --tz Europe/Berlin", name));
}

absl::Status TimeFormat::Mismatch() const {
  return absl::InvalidArgumentError(fmt::format("does not match --time-format {}", Quoted(text_)));
}

}  // namespace varve::cli
