#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/input/input.h"

namespace varve::cli {

struct CsvCell {
  // Without its quotes, and without the blanks around it.
  std::string_view text;
  bool quoted = false;
};

struct CsvRecord {
  // Where it starts.
  uint64_t line = 0;
  std::vector<CsvCell> cells;
  // If not empty, what is wrong with its quoting. Reading resumes on the next line.
  std::string_view fault;
};

// The comma, semicolon or tab that splits the first lines of `head` most evenly, or the one that a
// first line like "sep=;" names.
char DetectDelimiter(std::string_view head);

// Splits RFC 4180 text whose lines end in any mix of LF, CRLF and CR. Passes over records with only
// empty cells, and a first line like "sep=;". `input` must outlive the reader.
class CsvReader {
 public:
  CsvReader(Input& input, char delimiter) : input_(input), delimiter_(delimiter) {}

  // False at the end, or if the input has paused before the end of a record. Each call invalidates
  // the last record.
  absl::StatusOr<bool> Next();
  const CsvRecord& record() const { return record_; }

 private:
  enum class Scan : uint8_t { kDone, kNeedsMore, kFault };

  // False if the input has paused.
  absl::StatusOr<bool> ReadRecord();
  // These move `at` past what they match.
  Scan ScanRecord(std::string_view text, size_t& at);
  Scan ScanQuoted(std::string_view text, size_t& at);
  void ScanPlain(std::string_view text, size_t& at);
  void SkipBlanks(std::string_view text, size_t& at) const;
  bool EndsCell(char c) const { return c == delimiter_ || c == '\n' || c == '\r'; }

  void Unescape(size_t record_bytes);

  Input& input_;
  const char delimiter_;
  uint64_t next_line_ = 1;
  CsvRecord record_;
  bool has_quotes_ = false;
  std::string unescaped_;
};

}  // namespace varve::cli
