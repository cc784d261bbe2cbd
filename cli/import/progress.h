#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "cli/import/input.h"
#include "client/write_queue.h"
#include "common/clock.h"

namespace varve::cli {

// All that an import tells its user, on standard error: a progress bar if that is a terminal,
// warnings, bad rows, and the closing counts. Not thread-safe.
class Progress {
 public:
  explicit Progress(size_t files);

  // Cheap enough to call for every few hundred rows. `verb` says what is being done to `input`.
  void Update(std::string_view verb, const Input& input);
  void NextFile() { ++file_; }

  void Warn(std::string_view message);
  // Only the first 100 are printed.
  void BadRow(const Input& input, uint64_t line, std::string_view message);
  // Counts bad rows of which nothing more is known.
  void MoreBadRows(uint64_t count) { bad_rows_ += count; }
  void Stored(const client::WriteTotals& totals);

  // Prints the counts, unless the import `failed` without storing anything.
  void Finish(bool failed);

  size_t files() const { return files_; }
  uint64_t bad_rows() const { return bad_rows_; }
  uint64_t shown_bad_rows() const { return shown_bad_rows_; }

 private:
  void EraseBar();

  const size_t files_;
  const bool on_terminal_;
  const Duration start_;
  Duration last_drawn_;
  bool bar_showing_ = false;

  size_t file_ = 0;
  size_t files_stored_ = 0;
  client::WriteTotals stored_;
  uint64_t bad_rows_ = 0;
  uint64_t shown_bad_rows_ = 0;
};

// "1 row", "12,345 rows".
std::string Counted(uint64_t count, std::string_view noun);

}  // namespace varve::cli
