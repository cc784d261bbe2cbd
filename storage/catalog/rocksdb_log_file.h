// RocksDB's append-only files: its log (NNNNNN.log) and its manifest.
//
// RocksDB cannot tell a torn tail whose sectors landed out of order from earlier damage. It either
// refuses both or silently rolls both back. So each of these files has a mark beside it, in
// "<name>.synced", with the length and CRC32 of what has been synced. RocksDB is shown only that
// much, once it has been checked. The files themselves keep RocksDB's format.

#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"

namespace varve {

bool IsRocksDbLogFile(std::string_view path);

// Appends to such a file and keeps its mark. Thread-safe.
class RocksDbLogWriter {
 public:
  // Needs no room on the disk, because RocksDB cannot resume after failing to create a log.
  static absl::StatusOr<std::unique_ptr<RocksDbLogWriter>> Create(FileSystem& fs,
                                                                  const std::string& path);

  absl::Status Append(std::string_view bytes);
  // After one failure it fails for good, since a retry would prove nothing.
  absl::Status Sync();

 private:
  RocksDbLogWriter(FileSystem& fs, std::unique_ptr<WritableFile> file)
      : fs_(fs), file_(std::move(file)) {}

  FileSystem& fs_;
  const std::unique_ptr<WritableFile> file_;
  std::mutex mutex_;
  // Null until the first append.
  std::unique_ptr<WritableFile> mark_;
  uint64_t size_ = 0;
  uint32_t checksum_ = 0;
  uint64_t synced_size_ = 0;
  absl::Status sync_status_;
};

// Checks `file` against its mark, and returns how much of it was synced. A file without a mark, as
// RocksDB's own tools write them, counts in full.
absl::StatusOr<uint64_t> CheckRocksDbLogFile(FileSystem& fs, const ReadableFile& file);

absl::Status RemoveRocksDbLogFile(FileSystem& fs, const std::string& path);

// Removes what a crash left of marks that were being created. A mark that records synced bytes
// and has no file is DATA_LOSS. Call this before the database is opened.
absl::Status SweepRocksDbMarks(FileSystem& fs, const std::string& directory);

}  // namespace varve
