#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "cli/cell_text.h"
#include "cli/import/csv_reader.h"

namespace varve::cli {

// Chooses the type of a new field from the cells of its column.
class ColumnSurvey {
 public:
  // `cell` is not missing. `quotes_mean_text` is from CsvLayout.
  void Add(const CsvCell& cell, uint64_t line, bool quotes_mean_text, char decimal_point);

  // Nothing if no cell has told. Numbers and booleans win unless text outnumbers them, so that a
  // stray word is an error rather than the reason for a TEXT field.
  std::optional<FieldType> Type() const;

  // Whether Type() is TEXT although some cells are numbers.
  bool HidesNumbers() const { return Type() == FieldType::kText && Numbers() > 0; }

  struct Example {
    uint64_t line = 0;
    std::string text;
  };
  // The first number with a comma, if most of the column's numbers have one.
  std::optional<Example> DoubtfulNumber() const;

 private:
  uint64_t Count(CellKind kind) const { return counts_[static_cast<size_t>(kind)]; }
  uint64_t Numbers() const;

  std::array<uint64_t, static_cast<size_t>(CellKind::kText) + 1> counts_{};
  Example first_comma_number_;
};

// Why ParseCell() refused `text`, and what to do. `fixed` tells that the field already has `type`
// on the server.
absl::Status ExplainRefusal(std::string_view text, std::string_view column, FieldType type,
                            bool fixed, char decimal_point);

}  // namespace varve::cli
