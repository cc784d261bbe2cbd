#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/import/csv/csv_reader.h"
#include "cli/import/job/options.h"

namespace varve::cli {

// What each column of a CSV file is for. Errors say nothing of the file or the line.
struct CsvLayout {
  struct ValueColumn {
    size_t position = 0;
    // Without the type, and without the device that IoTDB puts before it.
    std::string field;
    // From a heading like "rpm(INT32)".
    std::optional<FieldType> type;
    // A position in `path_devices`, if there are any.
    size_t device = 0;
  };
  struct TagColumn {
    size_t position = 0;
    std::string key;
  };

  static absl::StatusOr<CsvLayout> FromHeader(const CsvRecord& header,
                                              const ImportOptions& options);

  // Checks that `record` is well quoted and has a cell for each column.
  absl::Status CheckShape(const CsvRecord& record) const;

  // The text of a record's time. It is in `joined` if that takes two cells.
  std::string_view TimeText(const CsvRecord& record, std::string& joined) const;

  // Whether the quotes around a cell of `record` mark it as text, which they do not in a file that
  // quotes everything.
  bool QuotesMeanText(const CsvRecord& record) const { return !record.cells[time].quoted; }

  // No row starts before it.
  uint64_t FirstRowLine() const { return (units_line > 0 ? units_line : header_line) + 1; }

  uint64_t header_line = 0;
  // Of a row of units under the header, or 0.
  uint64_t units_line = 0;
  // Of every column, without unnamed ones at the end.
  std::vector<std::string> names;
  // Positions in `names`.
  size_t time = 0;
  // Otherwise it is merely the first column.
  bool time_is_named = false;
  // For a time column that has only the time of day.
  std::optional<size_t> date;
  std::optional<size_t> device;
  std::vector<ValueColumn> values;
  std::vector<TagColumn> tags;
  // These must stay empty.
  std::vector<size_t> unnamed;
  // In IoTDB's layout, where each heading is the path of a series.
  std::vector<std::string> path_devices;
};

// Finds the header among a file's first records, of which there is at least one, and sets
// `position` to its place among them. A failure is about that record.
absl::StatusOr<CsvLayout> FindLayout(std::span<const CsvRecord> records,
                                     const ImportOptions& options, size_t& position);

// "<cell> in column <name> <what `failure` says>".
absl::Status AboutCell(std::string_view text, std::string_view column, const absl::Status& failure);

}  // namespace varve::cli
