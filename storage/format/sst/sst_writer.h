#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/sst/sst_format.h"

namespace varve::sst {

// Writes an SST file. Rows go to the file as they come; 32 bytes of each stay in memory for the
// tree. After an I/O error the file is of no use, and the caller removes it. Not thread-safe.
class Writer {
 public:
  static absl::StatusOr<std::unique_ptr<Writer>> Create(FileSystem& fs, const std::string& path);

  // `json_head` must be a JSON object. A sequence that is not past the last replaces the rows from
  // it on.
  absl::Status Add(int64_t sequence, int64_t time, std::string_view json_head,
                   std::string_view payload);

  // Writes the tree and the header, and syncs the file, but not its directory.
  absl::Status Finish();

  // -1 while there are no rows.
  int64_t min_key() const { return rows_.empty() ? -1 : rows_.front().key; }
  int64_t max_key() const { return rows_.empty() ? -1 : rows_.back().key; }
  // The bytes used so far; after Finish(), the file's size.
  uint64_t size() const { return file_.size(); }

 private:
  explicit Writer(std::unique_ptr<WritableFile> file) : file_(std::move(file)) {}

  absl::Status WriteTree(Header& header);

  FileAppender file_;
  std::vector<NodeEntry> rows_;
  // One for each of `rows_`.
  std::vector<int64_t> times_;
  std::string plain_;
  std::string compressed_;
};

}  // namespace varve::sst
