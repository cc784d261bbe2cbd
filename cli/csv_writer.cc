#include "cli/csv_writer.h"

#include <algorithm>

#include "cli/cell_text.h"

namespace varve::cli {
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

void CsvWriter::Text(std::string_view text) {
  // Where cells are split at semicolons or tabs, one in the text would start a cell of its own.
  if (NeedsQuotes(text) ||
      (escape_formulas_ && (IsFormula(text) || text.find_first_of(";\t") != text.npos))) {
    QuotedText(text);
  } else {
    StartCell() += text;
  }
}

void CsvWriter::TextValue(std::string_view text) {
  Classify(Trimmed(text)) == CellKind::kText ? Text(text) : QuotedText(text);
}

void CsvWriter::QuotedText(std::string_view text) {
  std::string& out = StartCell();
  out += '"';
  if (escape_formulas_ && IsFormula(text)) out += '\'';
  for (const char c : text) {
    if (c == '"') out += '"';
    out += c;
  }
  out += '"';
}

void CsvWriter::Value(const Column& column, size_t i) {
  if (column.type == FieldType::kText) {
    Text(column.TextAt(i));
  } else {
    Number(column.type, column.words[i]);
  }
}

absl::Status CsvWriter::EndRow() {
  output_.buffer() += '\n';
  in_row_ = false;
  return output_.FlushIfFull();
}

std::string& CsvWriter::StartCell() {
  if (in_row_) output_.buffer() += ',';
  in_row_ = true;
  return output_.buffer();
}

void DeclareEscapeFormulas(Flags& flags, bool& escape_formulas) {
  flags.Boolean("escape-formulas", escape_formulas,
                "In CSV, put ' before text that a spreadsheet would run as a formula");
}

}  // namespace varve::cli
