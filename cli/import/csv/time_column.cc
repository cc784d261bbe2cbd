#include "cli/import/csv/time_column.h"

#include <algorithm>
#include <charconv>

#include "absl/strings/ascii.h"
#include "common/base/status.h"

namespace varve::cli {
namespace {

// Like 01/02/2024 or 1.2.24, and what follows it.
struct YearLastDate {
  int first = 0;
  int second = 0;
  int year = 0;
  bool short_year = false;
  std::string_view rest;
};

std::optional<YearLastDate> SplitYearLast(std::string_view text) {
  YearLastDate date;
  size_t digits = 0;
  for (int* const number : {&date.first, &date.second, &date.year}) {
    digits = std::ranges::find_if_not(text, absl::ascii_isdigit) - text.begin();
    std::from_chars(text.begin(), text.begin() + digits, *number);
    text.remove_prefix(digits);
    if (number == &date.year) break;
    if (digits == 0 || digits > 2 || text.find_first_of("/.-") != 0) return std::nullopt;
    text.remove_prefix(1);
  }
  if (digits != 2 && digits != 4) return std::nullopt;
  date.short_year = digits == 2;
  date.rest = text.starts_with(", ") ? text.substr(1) : text;
  return date;
}

absl::Status UnclearOrder() {
  return absl::InvalidArgumentError(
      "may have the day or the month first; say which with --date-order dmy or mdy, or give "
      "--time-format");
}

// A number with a decimal comma, respelt.
std::string WithPoint(std::string_view text) {
  std::string number(text);
  std::ranges::replace(number, ',', '.');
  return number;
}

bool IsNumberOfUnits(std::string_view text) {
  return IsEpochNumber(text) || (text.find(',') != text.npos && IsEpochNumber(WithPoint(text)));
}

}  // namespace

bool LooksLikeTime(std::string_view text, const ImportOptions& options) {
  const absl::TimeZone utc = absl::UTCTimeZone();
  if (options.time_format) return options.time_format->Matches(text);
  return IsNumberOfUnits(text) || SplitYearLast(text) || ParseDateTime(text, utc).ok();
}

TimeColumn::TimeColumn(const ImportOptions& options) : options_(options) {
  if (!options.date_order.empty()) day_first_ = options.date_order == "dmy";
}

absl::Status TimeColumn::Survey(std::string_view text, uint64_t line) {
  if (!options_.time_format && IsNumberOfUnits(text)) return ParseNumber(text).status();
  const bool open = !options_.time_format && !day_first_;
  const std::optional<YearLastDate> date = open ? SplitYearLast(text) : std::nullopt;
  const bool day_first = date ? date->second <= 12 : day_first_.value_or(true);
  VARVE_RETURN_IF_ERROR(ParseText(text, day_first, Repeated::kEarlier).status());
  if (!date || date->first == date->second) return absl::OkStatus();
  auto& example = date->first > 12    ? day_example_
                  : date->second > 12 ? month_example_
                                      : unclear_example_;
  if (!example) example = {line, std::string(text)};
  return absl::OkStatus();
}

absl::Status TimeColumn::Settle(CellExample& culprit) {
  if (day_example_ && month_example_) {
    culprit = *month_example_;
    return absl::InvalidArgumentError(fmt::format(
        "has the month first, but {} on line {} has the day first; say which is right with "
        "--date-order dmy or mdy",
        Quoted(day_example_->text), day_example_->line));
  }
  if (day_example_ || month_example_) {
    day_first_ = day_example_.has_value();
  } else if (unclear_example_) {
    culprit = *unclear_example_;
    // Nobody puts the month first between dots.
    if (culprit.text.find('.') > 2) return UnclearOrder();
    day_first_ = assumed_day_first_ = true;
  }
  return absl::OkStatus();
}

void TimeColumn::NoteOrder(std::string_view text, std::string_view device, uint64_t line) {
  const absl::StatusOr<int64_t> earlier = ParseText(text, day_first_, Repeated::kEarlier);
  const absl::StatusOr<int64_t> later = ParseText(text, day_first_, Repeated::kLater);
  if (earlier.ok() && later.ok()) order_.Add(device, line, *earlier, *later);
}

absl::StatusOr<int64_t> TimeColumn::Parse(std::string_view text, std::string_view device,
                                          uint64_t line) {
  if (!options_.time_format && IsNumberOfUnits(text)) return ParseNumber(text);
  absl::StatusOr<int64_t> time = ParseText(text, day_first_, Repeated::kRefused);
  if (!absl::IsFailedPrecondition(time.status())) return time;
  VARVE_ASSIGN_OR_RETURN(const int64_t earlier, ParseText(text, day_first_, Repeated::kEarlier));
  VARVE_ASSIGN_OR_RETURN(const int64_t later, ParseText(text, day_first_, Repeated::kLater));
  if (options_.repeated_time.empty()) {
    return absl::FailedPreconditionError(
        fmt::format("occurred twice in {} (--tz), where the clocks went back; choose with "
                    "--repeated-time earlier, later or in-order",
                    options_.zone.name()));
  }
  if (options_.repeated_time != "in-order")
    return options_.repeated_time == "later" ? later : earlier;
  const Repeated choice = order_.Choose(device, line);
  if (choice != Repeated::kRefused) return choice == Repeated::kLater ? later : earlier;
  return absl::FailedPreconditionError(
      fmt::format("occurred twice in {} (--tz), and the order of the rows does not show which is "
                  "meant; choose with --repeated-time earlier or later",
                  options_.zone.name()));
}

absl::StatusOr<int64_t> TimeColumn::ParseText(std::string_view text, std::optional<bool> day_first,
                                              Repeated repeated) const {
  if (options_.time_format) return options_.time_format->Parse(text, options_.zone, repeated);
  std::string reordered;
  if (const std::optional<YearLastDate> date = SplitYearLast(text)) {
    if (date->short_year && options_.date_order.empty()) {
      return absl::InvalidArgumentError(
          "has no year of four digits to tell its order by; give --date-order dmy or mdy, or "
          "--time-format");
    }
    if (!day_first && date->first != date->second) return UnclearOrder();
    const auto [day, month] = day_first.value_or(true) ? std::pair(date->first, date->second)
                                                       : std::pair(date->second, date->first);
    // As strptime has it.
    const int century = !date->short_year ? 0 : date->year < 69 ? 2000 : 1900;
    reordered = fmt::format("{:04}-{}-{}{}", century + date->year, month, day, date->rest);
  }
  absl::StatusOr<int64_t> time =
      ParseDateTime(reordered.empty() ? text : reordered, options_.zone, repeated);
  if (!absl::IsInvalidArgument(time.status()) || text.empty()) return time;
  return absl::InvalidArgumentError(
      fmt::format("{}; see --time-column and --time-format", MessageOf(time.status())));
}

absl::StatusOr<int64_t> TimeColumn::ParseNumber(std::string_view text) {
  const auto parse = [&](TimeUnit unit) {
    return IsEpochNumber(text) ? ParseEpoch(text, unit) : ParseEpoch(WithPoint(text), unit);
  };
  const bool is_first = !std::exchange(has_numbers_, true);
  if (options_.time_unit) return parse(*options_.time_unit);
  int64_t count = 0;
  std::from_chars(text.data(), text.data() + text.size(), count);
  const std::optional<TimeUnit> unit = EvidentUnit(count);
  if (usual_unit_ && is_first) usual_unit_ = inferred_unit_ = unit.value_or(*usual_unit_);
  if (usual_unit_) return parse(*usual_unit_);
  if (!inferred_unit_) inferred_unit_ = unit;
  if (unit && unit == inferred_unit_) return parse(*unit);
  return absl::InvalidArgumentError(
      "is a time whose unit is not evident; use --time-unit s, ms, us or ns");
}

std::vector<std::string> TimeColumn::Assumptions() const {
  std::vector<std::string> assumptions;
  if (inferred_unit_) {
    assumptions.push_back(
        fmt::format("assuming --time-unit {} from the size of the times", inferred_unit_->name));
  }
  if (assumed_day_first_) assumptions.emplace_back("assuming --date-order dmy from the dots");
  return assumptions;
}

std::string TimeColumn::Description() const {
  const std::optional<TimeUnit> unit = options_.time_unit ? options_.time_unit : inferred_unit_;
  if (has_numbers_ && unit) return fmt::format("{} since 1970", unit->name);
  return fmt::format("{}, in {} unless they say otherwise",
                     options_.time_format ? options_.time_format->text()
                     : !day_first_        ? "dates with the year first"
                     : *day_first_        ? "dates with the day first"
                                          : "dates with the month first",
                     options_.zone.name());
}

}  // namespace varve::cli
