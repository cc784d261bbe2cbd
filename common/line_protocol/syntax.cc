#include "common/line_protocol/syntax.h"

#include "common/line_protocol/scan.h"

namespace varve::line_protocol {

std::string_view Unescape(std::string_view raw, std::string_view escapes, std::string& scratch) {
  if (raw.find('\\') == std::string_view::npos) return raw;
  scratch.clear();
  for (size_t i = 0; i < raw.size(); ++i) {
    if (raw[i] == '\\' && i + 1 < raw.size() &&
        escapes.find(raw[i + 1]) != std::string_view::npos) {
      ++i;
    }
    scratch += raw[i];
  }
  return scratch;
}

// To InfluxDB the space is escaped, whereas a writer that doubles its backslashes has ended a name
// with one. InfluxDB's reading holds if fields follow it, which in the other's lines they never do:
// outside a string, the next space there is the one before the time.
size_t AmbiguousSeriesKeyLength(std::string_view line, size_t paired) {
  const size_t space = FindAnyUnescaped<' '>(line, paired + 1, /*doubled=*/false);
  const std::string_view fields = SkipBlanks(line.substr(space));
  const bool in_string = line.substr(paired, space - paired).find("=\"") != std::string_view::npos;
  return !in_string && fields.substr(FieldKeyLength(fields)).starts_with('=') ? space : paired;
}

size_t FieldKeyLength(std::string_view text) { return FindAnyUnescaped<'=', ',', ' '>(text, 0); }

bool EndsValue(std::string_view rest) {
  if (rest.starts_with(',') || rest.starts_with(' ')) return true;
  if (rest.starts_with('\r')) rest.remove_prefix(1);
  return rest.empty() || rest.front() == '\n';
}

LineExtent MeasureLine(std::string_view text) {
  size_t newline = FindNewline(text, 0);
  std::string_view rest = SkipBlanks(text.substr(0, newline));
  if (rest.starts_with('#')) rest = {};
  rest = SkipBlanks(rest.substr(SeriesKeyLength(rest)));

  bool closed = true;
  while (true) {
    rest.remove_prefix(FieldKeyLength(rest));
    if (rest.starts_with("=\"")) {
      const size_t begin = rest.data() + 2 - text.data();
      const size_t quote = begin + FindUnescaped(text.substr(begin), '"');
      closed = quote < text.size();
      if (!closed || !EndsValue(text.substr(quote + 1))) break;
      if (quote > newline) newline = FindNewline(text, quote);
      rest = text.substr(quote + 1, newline - quote - 1);
    } else {
      rest.remove_prefix(BareValueLength(rest));
    }
    if (!rest.starts_with(',')) break;
    rest.remove_prefix(1);
  }
  return {std::min(newline + 1, text.size()), closed && newline < text.size()};
}

}  // namespace varve::line_protocol
