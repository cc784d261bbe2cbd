#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "cli/base/flags.h"
#include "cli/base/output.h"
#include "common/model/column.h"

namespace varve::cli {

// Writes RFC 4180 cells, with a line feed after each row. Return the status of EndRow() and Flush()
// from the command, so that a closed pipe ends it quietly.
class CsvWriter {
 public:
  // With `escape_formulas`, an apostrophe goes before text that a spreadsheet would evaluate.
  explicit CsvWriter(bool escape_formulas, int descriptor = 1)
      : escape_formulas_(escape_formulas), output_(descriptor) {}

  // Quoted only if it must be.
  void Text(std::string_view text);
  // Also quotes what could pass for something else, which tells `varve import` that it is text.
  void TextValue(std::string_view text);
  // An empty cell.
  void Missing() { StartCell(); }
  void Integer(int64_t value) { Number(FieldType::kInt64, ToWord(value)); }
  // A value of any type but TEXT, as AppendValue() spells it.
  void Number(FieldType type, Word word) { AppendValue(type, word, StartCell()); }
  // Value i of `column`, of any type.
  void Value(const Column& column, size_t i);

  absl::Status EndRow();
  // Must be called after the last row.
  absl::Status Flush() { return output_.Flush(); }

 private:
  std::string& StartCell();

  const bool escape_formulas_;
  Output output_;
  bool in_row_ = false;
};

void DeclareEscapeFormulas(Flags& flags, bool& escape_formulas);

}  // namespace varve::cli
