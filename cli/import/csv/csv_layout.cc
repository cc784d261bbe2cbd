#include "cli/import/csv/csv_layout.h"

#include <algorithm>
#include <array>
#include <set>
#include <tuple>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "cli/import/csv/time_column.h"
#include "cli/import/csv/units_row.h"
#include "cli/input/cell_text.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/model/limits.h"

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

absl::Status FindTime(const ImportOptions& options, CsvLayout& layout) {
  layout.time_is_named = true;
  if (!options.time_column.empty()) {
    VARVE_ASSIGN_OR_RETURN(layout.time,
                           RequireColumn(layout.names, options.time_column, "--time-column"));
    return absl::OkStatus();
  }
  for (const std::string_view name : kTimeNames) {
    if (const std::optional<size_t> found = FindColumn(layout.names, name)) {
      layout.time = *found;
      return absl::OkStatus();
    }
  }
  layout.time_is_named = false;
  if (!LooksLikeTime(layout.names[0], options)) return absl::OkStatus();
  return absl::InvalidArgumentError(
      fmt::format("{} is a time, but a line above must name the columns; add one like time,value",
                  Quoted(layout.names[0])));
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
    // Blanks inside quotes are padding too, unless a type shows that the name is meant as it is.
    const bool exact = cell.text.ends_with(')');
    names.emplace_back(exact ? ToAbsl(cell.text) : absl::StripAsciiWhitespace(ToAbsl(cell.text)));
  }
  while (!names.empty() && names.back().empty()) names.pop_back();
  if (names.size() >= 2) return names;
  return absl::InvalidArgumentError(fmt::format(
      "{} is not a header of columns split by commas, semicolons or tabs, nor line protocol; see "
      "--delimiter and --header-line",
      Quoted(header.cells[0].text)));
}

// Takes "(INT32)", "(TAG)" or the like from the end of a heading, and returns the word.
std::string TakeAnnotation(std::string& name) {
  constexpr std::array kWords = {"BOOLEAN", "INT32", "INT64", "FLOAT",     "DOUBLE", "TEXT",
                                 "STRING",  "BLOB",  "DATE",  "TIMESTAMP", "TAG"};
  for (const std::string word : kWords) {
    if (name.size() <= word.size() + 2 || !name.ends_with("(" + word + ")")) continue;
    name.resize(name.size() - word.size() - 2);
    return word == "STRING" || word == "BLOB" || word == "DATE" ? "TEXT" : word;
  }
  return "";
}

// IoTDB heads a column root.GROUP.DEVICE.FIELD, with backticks around an unusual level.
void SplitPaths(CsvLayout& layout) {
  const auto is_path = [](const CsvLayout::ValueColumn& column) {
    return column.field.starts_with("root.") && column.field.find('.', 5) < column.field.size() - 1;
  };
  if (!std::ranges::all_of(layout.values, is_path)) return;
  for (CsvLayout::ValueColumn& column : layout.values) {
    const size_t quoted =
        column.field.ends_with('`') ? column.field.rfind(".`") : std::string::npos;
    const size_t dot = std::min(quoted, column.field.rfind('.'));
    const std::string device = column.field.substr(0, dot);
    column.field.erase(0, dot + 1);
    if (dot == quoted && column.field.size() > 2) {
      column.field =
          absl::StrReplaceAll(column.field.substr(1, column.field.size() - 2), {{"``", "`"}});
    }
    column.device = std::ranges::find(layout.path_devices, device) - layout.path_devices.begin();
    if (column.device == layout.path_devices.size()) layout.path_devices.push_back(device);
  }
}

absl::Status ListColumns(const ImportOptions& options, CsvLayout& layout) {
  std::set<size_t> tag_positions;
  for (const std::string& name : options.tag_columns) {
    VARVE_ASSIGN_OR_RETURN(const size_t position,
                           RequireColumn(layout.names, name, "--tag-column"));
    tag_positions.insert(position);
  }
  std::set<std::pair<bool, std::string>> seen;
  for (size_t i = 0; i < layout.names.size(); ++i) {
    if (i == layout.time || i == layout.device) continue;
    std::string name = layout.names[i];
    if (name.empty()) {
      layout.unnamed.push_back(i);
      continue;
    }
    const std::string annotation = TakeAnnotation(name);
    const bool is_tag = annotation == "TAG" || tag_positions.contains(i);
    VARVE_RETURN_IF_ERROR(CheckName("column name", name, Limits()));
    if (!seen.emplace(is_tag, name).second) {
      return absl::InvalidArgumentError(
          fmt::format("two columns are named {}; rename one", Quoted(name)));
    }
    if (is_tag) {
      layout.tags.push_back({i, name});
    } else {
      layout.values.push_back({i, name, ParseTypeName(annotation)});
    }
  }
  if (layout.values.empty()) {
    return absl::InvalidArgumentError("the header names no column besides the time and the device");
  }
  if (!layout.device && options.device.empty()) SplitPaths(layout);
  return absl::OkStatus();
}

// Joins a date column to a time column whose first cell is like 12:00.
void FindDate(std::span<const CsvRecord> rows, CsvLayout& layout) {
  const std::optional<size_t> date = FindColumn(layout.names, "date");
  if (!date || date == layout.time || layout.values.size() < 2) return;
  const auto row = std::ranges::find_if(
      rows, [&](const CsvRecord& each) { return layout.CheckShape(each).ok(); });
  if (row == rows.end() || row->cells[layout.time].text.find(':') > 2) return;
  layout.date = date;
  std::erase_if(layout.values, [&](const auto& column) { return column.position == date; });
}

bool FitsLayout(const CsvRecord& record, const CsvLayout& layout, const ImportOptions& options) {
  std::string joined;
  return layout.CheckShape(record).ok() && LooksLikeTime(layout.TimeText(record, joined), options);
}

bool HasValue(const CsvRecord& record, const ImportOptions& options) {
  return std::ranges::any_of(record.cells, [&](const CsvCell& cell) {
    return Classify(cell.text) <= CellKind::kCommaNumber || LooksLikeTime(cell.text, options);
  });
}

// Whether the time's name is the label of a date, as in `Date,2024-01-31`.
bool LabelsDate(const CsvLayout& layout) {
  if (!layout.time_is_named || layout.time + 1 == layout.names.size()) return false;
  const std::string& next = layout.names[layout.time + 1];
  // An address like 10.0.12.5 starts as a date does.
  return Classify(next) == CellKind::kText && std::ranges::count(next, '.') <= 2 &&
         LooksLikeTime(next, {});
}

// Whether it may be that, as in `Time,12:30` or `Date,31 Jan 2024`.
bool MayLabelDate(const CsvLayout& layout) {
  if (layout.time + 1 == layout.names.size()) return false;
  const std::string& next = layout.names[layout.time + 1];
  return std::ranges::count_if(next, absl::ascii_isdigit) >= 3 &&
         (layout.names.size() == 2 || Classify(next) == CellKind::kText);
}

bool IsUnitsRow(const CsvRecord& record, const CsvLayout& layout, const ImportOptions& options) {
  if (!layout.CheckShape(record).ok() || HasValue(record, options) || LabelsDate(layout) ||
      !LooksLikeUnits(record, layout.time)) {
    return false;
  }
  if (layout.time_is_named || options.header_line > 0) return true;
  const absl::StatusOr<CsvLayout> own = CsvLayout::FromHeader(record, options);
  return !own.ok() || !own->time_is_named;
}

// Whether any row fits a header, whether it names its time, and how many rows fit.
using HeaderScore = std::tuple<bool, bool, size_t>;

// Completes `layout` from the records under its header.
HeaderScore FitRows(std::span<const CsvRecord> rows, const ImportOptions& options,
                    CsvLayout& layout) {
  if (!rows.empty() && IsUnitsRow(rows.front(), layout, options)) {
    layout.units_line = rows.front().line;
    rows = rows.subspan(1);
  }
  FindDate(rows, layout);
  const size_t fitting = std::ranges::count_if(
      rows, [&](const CsvRecord& row) { return FitsLayout(row, layout, options); });
  return {fitting > 0, layout.time_is_named && !MayLabelDate(layout), fitting};
}

}  // namespace

absl::StatusOr<CsvLayout> CsvLayout::FromHeader(const CsvRecord& header,
                                                const ImportOptions& options) {
  CsvLayout layout{.header_line = header.line};
  VARVE_ASSIGN_OR_RETURN(layout.names, NamesOf(header));
  VARVE_RETURN_IF_ERROR(FindTime(options, layout));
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
  VARVE_RETURN_IF_ERROR(ListColumns(options, layout));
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

std::string_view CsvLayout::TimeText(const CsvRecord& record, std::string& joined) const {
  if (!date) return record.cells[time].text;
  return joined.assign(record.cells[*date].text).append(" ").append(record.cells[time].text);
}

absl::StatusOr<CsvLayout> FindLayout(std::span<const CsvRecord> records,
                                     const ImportOptions& options, size_t& position) {
  position = 0;
  absl::StatusOr<CsvLayout> best;
  HeaderScore best_score;
  for (size_t i = 0; i < records.size() && (i == 0 || options.header_line == 0); ++i) {
    if (best.ok() && best->units_line == records[i].line) continue;
    if (best.ok() && best->time_is_named && !LabelsDate(*best) &&
        FitsLayout(records[i], *best, options)) {
      break;
    }
    absl::StatusOr<CsvLayout> layout = CsvLayout::FromHeader(records[i], options);
    if (i == 0 && !layout.ok()) best = layout.status();
    if (!layout.ok() || (i > 0 && !layout->time_is_named && HasValue(records[i], options)))
      continue;
    const HeaderScore score = FitRows(records.subspan(i + 1), options, *layout);
    // Of two that fit the same rows, the nearer is the header and the other a title.
    if (!best.ok() || score > best_score || (score == best_score && std::get<0>(score)) ||
        LabelsDate(*best)) {
      std::tie(best, best_score, position) = std::tuple(std::move(layout), score, i);
    }
  }
  if (!best.ok() || options.header_line > 0 || !LabelsDate(*best)) return best;
  return absl::InvalidArgumentError(fmt::format(
      "{} is a date, so this looks like a title; add a line that names the columns, or give "
      "--header-line {}",
      Quoted(best->names[best->time + 1]), best->header_line));
}

absl::Status AboutCell(std::string_view text, std::string_view column,
                       const absl::Status& failure) {
  return absl::InvalidArgumentError(
      fmt::format("{} in column {} {}", Quoted(text), column, MessageOf(failure)));
}

}  // namespace varve::cli
