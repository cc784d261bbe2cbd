#include "cli/csv_writer.h"

#include <algorithm>

namespace varve::cli {
namespace {

bool IsBlank(char c) { return c == ' ' || c == '\t'; }

bool NeedsQuotes(std::string_view text) {
  return text.empty() || IsBlank(text.front()) || IsBlank(text.back()) ||
         std::ranges::any_of(text,
                             [](char c) { return c == ',' || c == '"' || c == '\n' || c == '\r'; });
}

}  // namespace

void CsvWriter::Text(std::string_view text) {
  if (NeedsQuotes(text)) {
    QuotedText(text);
  } else {
    StartCell() += text;
  }
}

void CsvWriter::QuotedText(std::string_view text) {
  std::string& out = StartCell();
  out += '"';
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

}  // namespace varve::cli
