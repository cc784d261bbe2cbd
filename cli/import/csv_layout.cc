#include "cli/import/csv_layout.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <set>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "common/limits.h"
#include "common/status.h"
#include "common/text.h"

namespace varve::cli {
namespace {

// The likeliest first.
constexpr std::array kTimeNames = {"time",      "timestamp", "datetime", "date_time",
                                   "date time", "_time",     "ts",       "date"};

// An exact match is preferred to one in another case.
std::optional<size_t> FindColumn(const std::vector<std::string>& names, std::string_view name) {
  auto found = std::ranges::find(names, name);
  if (found == names.end()) {
    found = std::ranges::find_if(
        names, [&](const std::string& each) { return absl::EqualsIgnoreCase(each, ToAbsl(name)); });
  }
  return found == names.end() ? std::nullopt : std::optional<size_t>(found - names.begin());
}

absl::StatusOr<size_t> RequireColumn(const std::vector<std::string>& names, std::string_view name,
                                     std::string_view flag) {
  if (const std::optional<size_t> found = FindColumn(names, name)) return *found;
  return absl::InvalidArgumentError(fmt::format("there is no column {} for {}; the header is {}",
                                                Quoted(name), flag,
                                                Quoted(absl::StrJoin(names, ","))));
}

absl::StatusOr<size_t> FindTime(const std::vector<std::string>& names,
                                const ImportOptions& options) {
  if (!options.time_column.empty()) {
    return RequireColumn(names, options.time_column, "--time-column");
  }
  for (const std::string_view name : kTimeNames) {
    if (const std::optional<size_t> found = FindColumn(names, name)) return *found;
  }
  if (!IsEpochNumber(names[0]) && !ParseDateTime(names[0], absl::UTCTimeZone()).ok()) return 0;
  return absl::InvalidArgumentError(
      fmt::format("{} is a time, but the first line must name the columns; add one like time,value",
                  Quoted(names[0])));
}

absl::StatusOr<std::vector<std::string>> NamesOf(const CsvRecord& header) {
  if (!header.fault.empty()) return absl::InvalidArgumentError(ToAbsl(header.fault));
  std::vector<std::string> names;
  for (const CsvCell& cell : header.cells) {
    if (!IsUtf8(cell.text)) {
      return absl::InvalidArgumentError(fmt::format(
          "the column name {} is not UTF-8; name the encoding, like --encoding windows-1252",
          Quoted(cell.text)));
    }
    names.emplace_back(cell.text);
  }
  while (!names.empty() && names.back().empty()) names.pop_back();
  if (names.size() >= 2) return names;
  return absl::InvalidArgumentError(fmt::format(
      "{} is not a header of columns split by commas, semicolons or tabs, nor line protocol; "
      "remove any lines above the header",
      Quoted(header.cells[0].text)));
}

absl::Status ListFields(CsvLayout& layout) {
  std::set<std::string_view> seen;
  for (size_t i = 0; i < layout.names.size(); ++i) {
    const std::string& name = layout.names[i];
    if (i == layout.time || i == layout.device) continue;
    (name.empty() ? layout.unnamed : layout.fields).push_back(i);
    if (name.empty()) continue;
    VARVE_RETURN_IF_ERROR(CheckName("column name", name, Limits()));
    if (!seen.insert(name).second) {
      return absl::InvalidArgumentError(
          fmt::format("two columns are named {}; rename one", Quoted(name)));
    }
  }
  if (!layout.fields.empty()) return absl::OkStatus();
  return absl::InvalidArgumentError("the header names no column besides the time and the device");
}

// Like 01/02/2024 or 1.2.24.
bool HasYearLast(std::string_view text) {
  const size_t mark = text.find_first_not_of("0123456789");
  return (mark == 1 || mark == 2) && (text[mark] == '/' || text[mark] == '.' || text[mark] == '-');
}

}  // namespace

absl::StatusOr<CsvLayout> CsvLayout::FromHeader(const CsvRecord& header,
                                                const ImportOptions& options) {
  CsvLayout layout{.header_line = header.line};
  VARVE_ASSIGN_OR_RETURN(layout.names, NamesOf(header));
  VARVE_ASSIGN_OR_RETURN(layout.time, FindTime(layout.names, options));
  if (!options.device_column.empty()) {
    VARVE_ASSIGN_OR_RETURN(layout.device,
                           RequireColumn(layout.names, options.device_column, "--device-column"));
  } else if (options.device.empty()) {
    layout.device = FindColumn(layout.names, "device");
  }
  if (layout.device == layout.time) {
    return absl::InvalidArgumentError(
        fmt::format("column {} cannot be both the device and the time; use --time-column",
                    Quoted(layout.names[layout.time])));
  }
  VARVE_RETURN_IF_ERROR(ListFields(layout));
  return layout;
}

absl::Status CsvLayout::CheckShape(const CsvRecord& record) const {
  if (!record.fault.empty()) return absl::InvalidArgumentError(ToAbsl(record.fault));
  size_t count = record.cells.size();
  while (count > names.size() && record.cells[count - 1].text.empty()) --count;
  if (count != names.size()) {
    return absl::InvalidArgumentError(
        fmt::format("the row has {} cell{}, but the header on line {} has {}", count,
                    count == 1 ? "" : "s", header_line, names.size()));
  }
  for (const size_t i : unnamed) {
    if (record.cells[i].text.empty()) continue;
    return absl::InvalidArgumentError(
        fmt::format("{} is in column {}, which has no name; give it one on line {}",
                    Quoted(record.cells[i].text), i + 1, header_line));
  }
  return absl::OkStatus();
}

absl::StatusOr<int64_t> TimeColumn::Parse(std::string_view text) {
  if (!options_.time_format.empty()) {
    return ParseFormatted(text, options_.time_format, options_.zone);
  }
  if (IsEpochNumber(text)) return ParseNumber(text);
  absl::StatusOr<int64_t> time = ParseDateTime(text, options_.zone);
  if (!absl::IsInvalidArgument(time.status()) || text.empty()) return time;
  if (HasYearLast(text)) {
    return absl::InvalidArgumentError(
        "may have the day or the month first; say which, like --time-format '%d/%m/%Y %H:%M:%S'");
  }
  return absl::InvalidArgumentError(
      fmt::format("{}; see --time-column and --time-format", MessageOf(time.status())));
}

absl::StatusOr<int64_t> TimeColumn::ParseNumber(std::string_view text) {
  if (options_.time_unit) return ParseEpoch(text, *options_.time_unit);
  int64_t count = 0;
  std::from_chars(text.data(), text.data() + text.size(), count);
  const std::optional<TimeUnit> unit = EvidentUnit(count);
  if (!inferred_unit_) inferred_unit_ = unit;
  if (unit && unit == inferred_unit_) return ParseEpoch(text, *unit);
  return absl::InvalidArgumentError(
      "is a time whose unit is not evident; use --time-unit s, ms, us or ns");
}

absl::Status AboutCell(std::string_view text, std::string_view column,
                       const absl::Status& failure) {
  return absl::InvalidArgumentError(
      fmt::format("{} in column {} {}", Quoted(text), column, MessageOf(failure)));
}

}  // namespace varve::cli
