// All of the store's file I/O goes through these interfaces, so that tests can inject faults.
// Errors name the path. A missing file is NOT_FOUND and a full disk is RESOURCE_EXHAUSTED.

#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace varve {

// Thread-safe.
class ReadableFile {
 public:
  virtual ~ReadableFile() = default;

  virtual const std::string& path() const = 0;
  // As it was when the file was opened.
  virtual uint64_t size() const = 0;

  // Replaces `out` with exactly `length` bytes. A range past size() is DATA_LOSS, found before
  // anything is allocated.
  absl::Status Read(uint64_t offset, uint64_t length, std::string& out) const;
  // The same, into the caller's memory.
  absl::Status Read(uint64_t offset, uint64_t length, char* out) const;

 private:
  // The range is within size().
  virtual absl::Status ReadWithin(uint64_t offset, uint64_t length, char* out) const = 0;
};

// Thread-safe. Nothing is durable before Sync(), nor is the file's name before SyncDirectory().
class WritableFile {
 public:
  virtual ~WritableFile() = default;

  virtual const std::string& path() const = 0;
  virtual absl::Status Write(uint64_t offset, std::string_view bytes) = 0;
  // Grows the file to at least `size` with zeros, so that writes below it find room on the disk.
  virtual absl::Status Allocate(uint64_t size) = 0;
  virtual absl::Status Truncate(uint64_t size) = 0;
  virtual absl::Status Sync() = 0;
};

// Released when destroyed.
class FileLock {
 public:
  virtual ~FileLock() = default;
};

struct DirectoryEntry {
  std::string name;
  bool is_directory = false;
  uint64_t size = 0;
};

enum class WriteMode : uint8_t { kTruncate, kKeepContents };

// Thread-safe.
class FileSystem {
 public:
  virtual ~FileSystem() = default;

  virtual absl::StatusOr<std::unique_ptr<ReadableFile>> OpenForReading(const std::string& path) = 0;
  // Creates the file if it is missing.
  virtual absl::StatusOr<std::unique_ptr<WritableFile>> OpenForWriting(const std::string& path,
                                                                       WriteMode mode) = 0;
  // `name` is left empty.
  virtual absl::StatusOr<DirectoryEntry> Stat(const std::string& path) = 0;
  // Sorted by name, without "." and "..".
  virtual absl::StatusOr<std::vector<DirectoryEntry>> List(const std::string& directory) = 0;
  // Its parent must exist. Succeeds if it is already there.
  virtual absl::Status CreateDirectory(const std::string& path) = 0;
  virtual absl::Status RemoveFile(const std::string& path) = 0;
  // Atomically replaces `to`.
  virtual absl::Status Rename(const std::string& from, const std::string& to) = 0;
  // Makes the creations, removals and renames of the directory's entries durable.
  virtual absl::Status SyncDirectory(const std::string& path) = 0;
  // Creates the file if it is missing. FAILED_PRECONDITION if anyone else holds the lock.
  virtual absl::StatusOr<std::unique_ptr<FileLock>> Lock(const std::string& path) = 0;
};

FileSystem& PosixFileSystem();

// The path without its last part: "." if it has only one.
std::string ParentOf(std::string_view path);

// Creates the directory and any missing parents, durably.
absl::Status CreateDirectories(FileSystem& fs, const std::string& path);

absl::StatusOr<std::string> ReadWholeFile(FileSystem& fs, const std::string& path);

// Durably replaces the file's contents by way of "<path>.tmp": a crash leaves the old or the new.
absl::Status ReplaceFile(FileSystem& fs, const std::string& path, std::string_view contents);

// Writes a new file from start to end in large pieces. Not thread-safe.
class FileAppender {
 public:
  explicit FileAppender(std::unique_ptr<WritableFile> file) : file_(std::move(file)) {}

  const std::string& path() const { return file_->path(); }
  uint64_t size() const { return written_ + buffer_.size(); }
  // After Finish(): the CRC32 of what was appended.
  uint32_t checksum() const { return checksum_; }

  absl::Status Append(std::string_view bytes);
  // Writes what is buffered, puts `header` over the file's first bytes, and syncs the file.
  absl::Status Finish(std::string_view header = {});

 private:
  absl::Status Write(std::string_view bytes);

  std::unique_ptr<WritableFile> file_;
  std::string buffer_;
  uint64_t written_ = 0;
  uint32_t checksum_ = 0;
};

}  // namespace varve
