#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <string_view>

#include "cli/import/csv/csv_reader.h"
#include "cli/import/csv/time_column.h"
#include "cli/input/cell_text.h"

namespace varve::cli {

// What some numbers show of their decimal mark.
struct MarkEvidence {
  void Add(const MarkEvidence& more);
  // The mark that more of them can only have.
  std::optional<char> Mark() const;

  uint64_t points = 0;
  uint64_t commas = 0;
  // Whether one has marks that can only be between thousands.
  bool grouped = false;
};

// Tells the type of a field, and how its numbers are written, from the cells of its column.
class ColumnSurvey {
 public:
  // `cell` is not missing. `quotes_mean_text` is from CsvLayout.
  void Add(const CsvCell& cell, uint64_t line, bool quotes_mean_text);

  // Nothing if no cell has told. Numbers and booleans win unless text outnumbers them, so that a
  // stray word is an error rather than the reason for a TEXT field.
  std::optional<FieldType> Type() const;

  // Whether Type() is TEXT although some cells are numbers.
  bool HidesNumbers() const { return Type() == FieldType::kText && Numbers() > 0; }

  const MarkEvidence& evidence() const { return evidence_; }
  // The first number like 1,234 or 1.234, whose `mark` may or may not be decimal.
  const std::optional<CellExample>& Doubtful(char mark) const { return doubtful_[mark == ',']; }
  const std::optional<CellExample>& first_comma() const { return first_comma_; }
  // The spellings of a missing value that it has.
  const std::set<std::string, std::less<>>& placeholders() const { return placeholders_; }

 private:
  uint64_t Count(CellKind kind) const { return counts_[static_cast<size_t>(kind)]; }
  uint64_t Numbers() const;
  void NoteMarks(std::string_view text, uint64_t line);

  std::array<uint64_t, static_cast<size_t>(CellKind::kText) + 1> counts_{};
  // Cells that are text only if nothing else is in the column.
  uint64_t quoted_blanks_ = 0;
  MarkEvidence evidence_;
  std::array<std::optional<CellExample>, 2> doubtful_;
  std::optional<CellExample> first_comma_;
  std::set<std::string, std::less<>> placeholders_;
};

// Why ParseCell() refused `text`, and what to do. `fixed` tells that the field already has `type`
// on the server.
absl::Status ExplainRefusal(std::string_view text, std::string_view column, FieldType type,
                            bool fixed, NumberStyle style);

// For a number whose marks nothing in its file settles.
absl::Status ExplainDoubt(std::string_view text, std::string_view column);

}  // namespace varve::cli
