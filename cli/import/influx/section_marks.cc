#include "cli/import/influx/section_marks.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "common/base/text.h"
#include "common/line_protocol/syntax.h"

namespace varve::cli {
namespace {

std::string_view WithoutBlanks(std::string_view text) {
  return FromAbsl(absl::StripAsciiWhitespace(ToAbsl(text)));
}

}  // namespace

std::optional<SectionMark> MarkAt(std::string_view text) {
  using enum SectionMark::Kind;
  std::string_view line = WithoutBlanks(text.substr(0, text.find('\n')));
  if (!line.starts_with('#')) return std::nullopt;
  line = WithoutBlanks(line.substr(1));
  if (line == "DDL") return SectionMark{kStatements};
  if (line == "DML") return SectionMark{kPoints};
  const size_t colon = line.find(':');
  if (colon == std::string_view::npos) return std::nullopt;
  const absl::string_view key = ToAbsl(WithoutBlanks(line.substr(0, colon)));
  const std::string_view name = WithoutBlanks(line.substr(colon + 1));
  if (absl::EqualsIgnoreCase(key, "CONTEXT-DATABASE")) return SectionMark{kDatabase, name};
  if (absl::EqualsIgnoreCase(key, "CONTEXT-RETENTION-POLICY")) return SectionMark{kPolicy, name};
  return std::nullopt;
}

bool BeginsWithMark(std::string_view head) {
  for (head = WithoutBlanks(head); head.starts_with('#');) {
    // A file whose lines end with CR alone is recognised too, so that it is refused for that.
    const std::string_view line = head.substr(0, head.find_first_of("\r\n"));
    if (MarkAt(line)) return true;
    head = WithoutBlanks(head.substr(line.size()));
  }
  return false;
}

size_t LengthBeforeMark(std::string_view lines) {
  // A text value may hold what looks like a comment, so the lines up to each "#" are measured.
  for (size_t start = 0, sign = 0; (sign = lines.find('#', start)) != std::string_view::npos;) {
    for (; start <= sign; start += line_protocol::MeasureLine(lines.substr(start)).length) {
      if (MarkAt(lines.substr(start))) return start;
    }
  }
  return lines.size();
}

}  // namespace varve::cli
