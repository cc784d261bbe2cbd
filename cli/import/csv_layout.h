#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/import/csv_reader.h"
#include "cli/import/options.h"

namespace varve::cli {

// What each column of a CSV file is for. Errors say nothing of the file or the line.
struct CsvLayout {
  static absl::StatusOr<CsvLayout> FromHeader(const CsvRecord& header,
                                              const ImportOptions& options);

  // Checks that `record` is well quoted and has a cell for each column.
  absl::Status CheckShape(const CsvRecord& record) const;

  // Whether the quotes around a cell of `record` mark it as text, which they do not in a file that
  // quotes everything.
  bool QuotesMeanText(const CsvRecord& record) const { return !record.cells[time].quoted; }

  uint64_t header_line = 0;
  // Of every column, without unnamed ones at the end.
  std::vector<std::string> names;
  // Positions in `names`.
  size_t time = 0;
  std::optional<size_t> device;
  std::vector<size_t> fields;
  // These must stay empty.
  std::vector<size_t> unnamed;
};

// Reads the cells of a time column. Errors follow the cell in a sentence, as in cli/time_text.h.
class TimeColumn {
 public:
  // `options` must outlive this.
  explicit TimeColumn(const ImportOptions& options) : options_(options) {}

  // Without --time-unit, the first number whose unit is evident sets it for the whole column.
  absl::StatusOr<int64_t> Parse(std::string_view text);

  std::optional<TimeUnit> inferred_unit() const { return inferred_unit_; }

 private:
  absl::StatusOr<int64_t> ParseNumber(std::string_view text);

  const ImportOptions& options_;
  std::optional<TimeUnit> inferred_unit_;
};

// "<cell> in column <name> <what `failure` says>".
absl::Status AboutCell(std::string_view text, std::string_view column, const absl::Status& failure);

}  // namespace varve::cli
