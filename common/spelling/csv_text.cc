#include "common/spelling/csv_text.h"

#include <algorithm>

namespace varve {
namespace {

bool IsBlank(char c) { return c == ' ' || c == '\t'; }

bool NeedsQuotes(std::string_view text) {
  return text.empty() || IsBlank(text.front()) || IsBlank(text.back()) ||
         std::ranges::any_of(text,
                             [](char c) { return c == ',' || c == '"' || c == '\n' || c == '\r'; });
}

// Spreadsheets pass over leading white space.
bool IsFormula(std::string_view text) {
  const size_t first = text.find_first_not_of(" \t\r\n");
  return first != std::string_view::npos && std::string_view("=+-@").find(text[first]) != text.npos;
}

}  // namespace

void AppendCsvText(std::string_view text, bool escape_formulas, std::string& out) {
  // Where cells are split at semicolons or tabs, one in the text would start a cell of its own.
  if (NeedsQuotes(text) ||
      (escape_formulas && (IsFormula(text) || text.find_first_of(";\t") != text.npos))) {
    AppendQuotedCsvText(text, escape_formulas, out);
  } else {
    out += text;
  }
}

void AppendQuotedCsvText(std::string_view text, bool escape_formulas, std::string& out) {
  out += '"';
  if (escape_formulas && IsFormula(text)) out += '\'';
  for (const char c : text) {
    if (c == '"') out += '"';
    out += c;
  }
  out += '"';
}

}  // namespace varve
