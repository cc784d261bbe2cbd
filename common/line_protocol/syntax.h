// Line protocol's lexical rules: escapes, blanks, quotes and where a line ends.

#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>

namespace varve::line_protocol {

// What a backslash escapes in each place. Before any other character it stands for itself. These
// are for text that doubles its backslashes; InfluxDB does that only in strings.
inline constexpr std::string_view kTagEscapes = "\\, =";
inline constexpr std::string_view kNameEscapes = "\\, =\"";
inline constexpr std::string_view kStringEscapes = "\\\"";

// One of the sets above, for a name that does or does not double its backslashes.
inline std::string_view EscapesOfName(std::string_view escapes, bool doubled) {
  return doubled ? escapes : escapes.substr(1);
}

// The position of the first `wanted` that no backslash escapes, or else the size of `text`.
inline size_t FindUnescaped(std::string_view text, char wanted) {
  for (size_t at = text.find(wanted); at != std::string_view::npos;
       at = text.find(wanted, at + 1)) {
    size_t backslashes = 0;
    while (backslashes < at && text[at - backslashes - 1] == '\\') ++backslashes;
    if (backslashes % 2 == 0) return at;
  }
  return text.size();
}

// Returns `raw` itself if it has no backslash, and otherwise a view of `scratch`.
std::string_view Unescape(std::string_view raw, std::string_view escapes, std::string& scratch);

inline bool IsBlank(char c) { return c == ' ' || c == '\t'; }

inline std::string_view SkipBlanks(std::string_view text) {
  while (!text.empty() && IsBlank(text.front())) text.remove_prefix(1);
  return text;
}

// The position of the first newline from `from` on, or else the size of `text`.
inline size_t FindNewline(std::string_view text, size_t from) {
  return std::min(text.find('\n', from), text.size());
}

// SeriesKeyLength() for a line whose first unescaped space, at `paired`, follows two backslashes.
size_t AmbiguousSeriesKeyLength(std::string_view line, size_t paired);

// The length of the table and tags that `line` starts with.
inline size_t SeriesKeyLength(std::string_view line) {
  const size_t space = FindUnescaped(line, ' ');
  if (space == 0 || line[space - 1] != '\\') [[likely]]
    return space;
  return AmbiguousSeriesKeyLength(line, space);
}

// The position of the first unescaped equals sign, comma or space, or else the size of `text`.
size_t FieldKeyLength(std::string_view text);

// The length of the value without quotes that `text` starts with.
inline size_t BareValueLength(std::string_view text) {
  return std::min(text.find_first_of(", "), text.size());
}

// Whether a value may stop before `rest`, which runs to the end of the input.
bool EndsValue(std::string_view rest);

struct LineExtent {
  // With the newline, if there is one.
  size_t length = 0;
  // Whether more input could not change the length.
  bool complete = false;
};

// Measures the line that `text` starts with, good or bad. A string may hold newlines, but one that
// is not properly closed ends its line at the first of them, so a stray quote costs only one line.
LineExtent MeasureLine(std::string_view text);

}  // namespace varve::line_protocol
