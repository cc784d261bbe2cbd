#include "cli/output/csv_writer.h"

#include "cli/input/cell_text.h"
#include "common/spelling/csv_text.h"

namespace varve::cli {

void CsvWriter::Text(std::string_view text) { AppendCsvText(text, escape_formulas_, StartCell()); }

void CsvWriter::TextValue(std::string_view text) {
  Classify(Trimmed(text)) == CellKind::kText
      ? Text(text)
      : AppendQuotedCsvText(text, escape_formulas_, StartCell());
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
