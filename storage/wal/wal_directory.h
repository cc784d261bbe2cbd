#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <string>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"

namespace varve::wal {

// A segment that is open for writing.
struct Segment {
  std::unique_ptr<WritableFile> file;
  uint32_t number = 0;
  uint64_t salt = 0;
  // The size of the file: writes below it need no more of the disk.
  uint64_t allocated = 0;
  // The first page of the next commit.
  uint32_t next_page = 1;
};

// Creates and retires segment files, by way of one spare file. Thread-safe.
class Directory {
 public:
  Directory(FileSystem& fs, std::string path, uint64_t database_id);

  // Durably creates an empty segment, from the spare if there is one. On failure, `may_exist` says
  // whether a restart could find the segment all the same.
  absl::StatusOr<Segment> Start(uint32_t number, bool& may_exist);

  // Durably takes a segment out of the log. The larger of it and the spare is kept as the spare.
  absl::Status Retire(uint32_t number);

 private:
  // 0 if there is none.
  absl::StatusOr<uint64_t> SpareSize();

  FileSystem& fs_;
  const std::string path_;
  const std::string spare_path_;
  const uint64_t database_id_;
  // Held while the spare is in use.
  std::mutex mutex_;
};

}  // namespace varve::wal
