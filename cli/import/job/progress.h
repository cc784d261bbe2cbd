#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <mutex>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "cli/input/input.h"
#include "cli/output/progress_bar.h"
#include "client/write_queue.h"

namespace varve::cli {

// All that an import tells its user: on standard error a progress bar, warnings, bad rows and the
// closing counts, and on standard output the findings of a dry run. One thread uses it, and
// another may call Refused() meanwhile.
class Progress {
 public:
  // Names a row of a batch for a message.
  using PlaceOfRow = std::function<std::string(uint32_t row)>;

  // `source_noun` is what the closing count calls the things that rows came from.
  Progress(size_t files, bool dry_run, std::string_view source_noun = "file")
      : files_(files), dry_run_(dry_run), source_noun_(source_noun) {}

  // Cheap enough to call for every few hundred rows. `verb` says what is being done to the file.
  void Update(std::string_view verb, std::string_view path, const Portion& portion);
  void Update(std::string_view verb, const Input& input) {
    Update(verb, input.name(), {input.position(), input.size()});
  }
  void NextFile() { ++file_; }

  // What was detected. Only a dry run shows it; an empty `what` starts a file.
  void Found(std::string_view what, std::string_view finding);
  void Note(std::string_view message);
  void Warn(std::string_view message);
  // Only the first 100 are printed.
  void BadRow(std::string_view place, std::string_view message);
  void BadRow(const Input& input, uint64_t line, std::string_view message);
  // Counts bad rows of which nothing more is known.
  void MoreBadRows(uint64_t count) { bad_rows_ += count; }
  // Counts rows that the server has not stored as bad or as expired. Of expired rows, only the
  // first is printed.
  void Refused(const RefusedRows& refusal, const PlaceOfRow& place_of);
  void EmptyRow() { ++empty_rows_; }
  void DeletedRow() { ++deleted_rows_; }
  void Stored(const client::WriteTotals& totals, size_t files = 1);

  // Prints the counts, unless the import `failed` before it got to any row.
  void Finish(bool failed, const absl::StatusOr<uint64_t>& overwritten);

  // The first failure to print a finding.
  const absl::Status& printed() const { return printed_; }
  size_t files() const { return files_; }
  uint64_t bad_rows() const { return bad_rows_; }
  uint64_t shown_bad_rows() const { return shown_bad_rows_; }
  uint64_t expired_rows() const { return expired_rows_; }

 private:
  absl::Status printed_;
  const size_t files_;
  const bool dry_run_;
  const std::string source_noun_;
  // Guards the bar and standard error.
  std::mutex mutex_;
  ProgressBar bar_;

  size_t file_ = 0;
  size_t files_stored_ = 0;
  client::WriteTotals stored_;
  std::atomic<uint64_t> bad_rows_ = 0;
  std::atomic<uint64_t> shown_bad_rows_ = 0;
  std::atomic<uint64_t> expired_rows_ = 0;
  uint64_t empty_rows_ = 0;
  uint64_t deleted_rows_ = 0;
};

}  // namespace varve::cli
