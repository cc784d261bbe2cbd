// Turns InfluxDB line protocol into batches. docs/line-protocol.md gives the syntax.

#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/batch.h"
#include "common/model/limits.h"
#include "common/model/schema.h"

namespace varve {

// The precision that has each time's unit told from its size, as InfluxDB 3 does by default.
inline constexpr int64_t kGuessedPrecision = 0;

// What the files of `varve export` start with.
inline constexpr std::string_view kExportMark = "# varve-export ";

struct LineOptions {
  // Nanoseconds in one unit of a line's time, or kGuessedPrecision.
  int64_t precision = 1;
  // The time of lines that have none, in nanoseconds. It is rounded down to the precision.
  int64_t now = 0;
  // The number of the text's first line. A byte-order mark is skipped only before line 1.
  uint64_t first_line = 1;
  Limits limits;
  // Optional, and may return null. Asked at most once for each table in one call.
  std::function<std::shared_ptr<const TableSchema>(std::string_view table)> schema_of;
  // Whether two backslashes in a name stand for one, as they do in the files of `varve export`.
  // InfluxDB keeps both.
  bool doubled_backslashes = false;
};

struct LineError {
  // The physical line on which the bad line starts.
  uint64_t line = 0;
  std::string message;
};

inline constexpr size_t kMaxLineErrors = 100;
// Lines that would take one call past this many distinct tables and fields are refused, unless
// Limits::fields allows more in a single table.
inline constexpr uint64_t kMaxNamesAtOnce = 100'000;

struct ParsedLines {
  // In order of first appearance, as are each batch's devices and fields. No batch or column is
  // empty, and a batch lists a device once.
  std::vector<TableBatch> tables;
  // Comments and blank lines are neither.
  uint64_t good_lines = 0;
  uint64_t bad_lines = 0;
  // The first kMaxLineErrors.
  std::vector<LineError> errors;
  // How many of the bad lines name a new field for which their table has no room.
  uint64_t lines_past_max_fields = 0;
  // For each table, the line on which each of its rows starts.
  std::vector<std::vector<uint64_t>> lines;
};

// Each good line becomes a row, and a bad one leaves nothing but its error. The measurement is the
// table. The device's ID and its tags are both EncodeTags() of the tag set. A field has its type in
// the schema, or else that of its first value on a good line; other numbers must convert exactly.
// `text` must be under 2 GiB. Thread-safe.
ParsedLines ParseLineProtocol(std::string_view text, const LineOptions& options);

// What became of the lines of a write.
struct LineReport {
  uint64_t good_lines = 0;
  uint64_t bad_lines = 0;
  // The first few.
  std::vector<LineError> errors;
  // How many of the bad lines were only older than their table's retention.
  uint64_t expired_lines = 0;
};

// The length of the longest prefix of `text` that holds only whole lines, each with its line end.
// A quoted string may hold line ends, so this is not always up to the last one. Parsing a stream in
// such pieces finds the same lines as parsing it at once.
size_t CompleteLinesLength(std::string_view text);

// Nanoseconds in the unit "ns", "us", "ms", "s", "m" or "h". InfluxDB 1's "n", "u" and "µ" are
// understood too, and empty text is "ns".
absl::StatusOr<int64_t> ParsePrecision(std::string_view name);

}  // namespace varve
