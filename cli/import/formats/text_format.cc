#include "cli/import/formats/text_format.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "cli/import/csv/time_column.h"
#include "cli/import/influx/section_marks.h"
#include "cli/input/export_header.h"
#include "common/base/text.h"
#include "common/line_protocol/parser.h"

namespace varve::cli {
namespace {

// Drops from `text` its next line that is neither blank nor a comment. Empty at the end.
std::string_view TakeLine(std::string_view& text) {
  while (!text.empty()) {
    text = FromAbsl(absl::StripLeadingAsciiWhitespace(ToAbsl(text)));
    const std::string_view line = text.substr(0, text.find_first_of("\r\n"));
    text.remove_prefix(line.size());
    if (!line.starts_with('#')) return line;
  }
  return text;
}

// The first whole cell that is a time, if no equals sign comes before it.
std::string_view LeadingTime(std::string_view line, std::string_view delimiters,
                             const ImportOptions& options) {
  line = line.substr(0, line.find('='));
  for (size_t end = 0; (end = line.find_first_of(delimiters)) != std::string_view::npos;) {
    std::string_view cell = FromAbsl(absl::StripAsciiWhitespace(ToAbsl(line.substr(0, end))));
    if (cell.size() > 1 && cell.starts_with('"')) cell = cell.substr(1, cell.size() - 2);
    if (LooksLikeTime(cell, options)) return cell;
    line.remove_prefix(end + 1);
  }
  return {};
}

// Rows like `2024-01-31,level=info code=200` are good line protocol, and so may be the lines of a
// quoted cell. It is what stands above them that tells.
bool HasCsvHeader(std::string_view head, const ParsedLines& parsed, const ImportOptions& options) {
  const std::string delimiters = options.delimiter ? std::string(1, *options.delimiter) : ",;\t";
  const auto splits = [&](std::string_view line) {
    return line.find_first_of(delimiters) != std::string_view::npos;
  };
  std::string_view rest = head;
  std::string_view line = TakeLine(rest);
  for (; !line.empty() && line.find('=') == std::string_view::npos; line = TakeLine(rest)) {
    if (splits(line)) return true;
  }
  // A number may name a measurement, but hardly a date, or a number under a header like #time,msg.
  const std::string_view time = LeadingTime(line, delimiters, options);
  if (!time.empty() &&
      (!IsEpochNumber(time) || splits(head.substr(0, line.data() - head.data())))) {
    return true;
  }
  // A header with an equals sign in it, or under a title that has one.
  const std::vector<absl::string_view> lines = absl::StrSplit(ToAbsl(head), '\n');
  return std::ranges::any_of(parsed.errors, [&](const LineError& error) {
    if (error.line > lines.size()) return false;
    std::string_view from = head.substr(lines[error.line - 1].data() - head.data());
    const std::string_view header = TakeLine(from);
    return splits(header) && LeadingTime(header, delimiters, options).empty() &&
           !LeadingTime(TakeLine(from), delimiters, options).empty();
  });
}

}  // namespace

bool ShowsFormat(std::string_view head) {
  head = head.substr(0, head.find_last_of("\r\n") + 1);
  if (ParseLineProtocol(head, {}).good_lines > 0) return true;
  TakeLine(head);
  return !TakeLine(head).empty();
}

TextFormat DetectFormat(std::string_view head, const ImportOptions& options) {
  if (BeginsWithMark(head)) return TextFormat::kLineProtocol;
  const auto exported = ExportHeader::Parse(head);
  if (!exported.ok() || exported->has_value()) return TextFormat::kLineProtocol;
  const ParsedLines parsed = ParseLineProtocol(head, {});
  if (HasCsvHeader(head, parsed, options)) return TextFormat::kCsv;
  const std::string_view first = TakeLine(head);
  if (first.empty() || parsed.good_lines > parsed.bad_lines) return TextFormat::kLineProtocol;
  // Mostly bad lines are still line protocol if the first is no header but starts like "m f=".
  size_t space = first.find(' ');
  while (space != std::string_view::npos && first[space - 1] == '\\') {
    space = first.find(' ', space + 1);
  }
  const size_t after_key = first.find_first_of("=,;\t ([", space + 1);
  const bool has_field = space != std::string_view::npos && after_key != std::string_view::npos &&
                         first[after_key] == '=';
  const bool could_be_header = first.find_first_of(",;\t") != std::string_view::npos;
  return has_field || (parsed.good_lines > 0 && !could_be_header) ? TextFormat::kLineProtocol
                                                                  : TextFormat::kCsv;
}

}  // namespace varve::cli
