#pragma once

#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "storage/directory/data_directory.h"

namespace varve {

// Writes the files of a snapshot under numbers and generations of this directory. Unless Keep() is
// called, they are removed when this is destroyed. Not thread-safe.
class StagedFiles {
 public:
  explicit StagedFiles(DataDirectory& directory) : directory_(directory) {}
  StagedFiles(const StagedFiles&) = delete;
  StagedFiles& operator=(const StagedFiles&) = delete;
  ~StagedFiles();

  // Whether the last file that was started lacks bytes.
  bool in_file() const { return !parts_.empty(); }

  // `file` has its local table and the sender's generation. A table's files come together, oldest
  // first. `sizes` has one for each of LiveFile::PathsOf(). Not while in_file().
  absl::Status Start(FileInfo file, const std::vector<uint64_t>& sizes);
  // The next bytes of one of those parts. Only while in_file().
  absl::Status Append(std::string_view bytes);
  // Makes all of the files durable.
  absl::StatusOr<std::vector<FileInfo>> Finish();

  // For when the catalog may name them.
  void Keep() { paths_.clear(); }

 private:
  struct Part {
    std::string path;
    uint64_t size = 0;
    // A .tbd or an .idx.
    bool is_tree = false;
  };

  absl::Status FinishPart();
  // Page 0 of the current part, with this directory's IDs.
  absl::StatusOr<std::string> LocalFirstPage() const;

  DataDirectory& directory_;
  std::vector<FileInfo> files_;
  std::vector<std::string> paths_;
  // The sender's, for the last file.
  uint64_t sent_generation_ = 0;
  // What is left of the last file.
  std::deque<Part> parts_;
  std::optional<FileAppender> appender_;
  std::string first_page_;
};

}  // namespace varve
