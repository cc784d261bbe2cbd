#include "storage/catalog/rocksdb_env.h"

#include <rocksdb/env.h>
#include <rocksdb/file_system.h>
#include <rocksdb/options.h>

#include <algorithm>
#include <array>
#include <cstdio>

#include "common/base/log.h"
#include "common/base/status.h"
#include "storage/catalog/rocksdb_log_file.h"

namespace varve {
namespace {

using rocksdb::FileOptions;
using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;
using rocksdb::Slice;

IOStatus ToRocksDb(const absl::Status& status) {
  if (status.ok()) return IOStatus::OK();
  const Slice message(status.message().data(), status.message().size());
  if (absl::IsResourceExhausted(status)) return IOStatus::NoSpace(message);
  if (absl::IsNotFound(status)) return IOStatus::PathNotFound(message);
  if (absl::IsDataLoss(status)) return IOStatus::Corruption(message);
  return IOStatus::IOError(message);
}

// Reads as much of a range as lies before `end`.
IOStatus ReadUpTo(const ReadableFile& file, uint64_t end, uint64_t offset, size_t length,
                  Slice* result, char* scratch) {
  offset = std::min(offset, end);
  length = std::min(length, end - offset);
  const absl::Status status = file.Read(offset, length, scratch);
  *result = Slice(scratch, status.ok() ? length : 0);
  return ToRocksDb(status);
}

class SequentialFile final : public rocksdb::FSSequentialFile {
 public:
  SequentialFile(std::unique_ptr<ReadableFile> file, uint64_t end)
      : file_(std::move(file)), end_(end) {}

  IOStatus Read(size_t length, const IOOptions&, Slice* result, char* scratch,
                IODebugContext*) override {
    IOStatus status = ReadUpTo(*file_, end_, position_, length, result, scratch);
    position_ += result->size();
    return status;
  }
  IOStatus Skip(uint64_t length) override {
    position_ += length;
    return IOStatus::OK();
  }

 private:
  const std::unique_ptr<ReadableFile> file_;
  const uint64_t end_;
  uint64_t position_ = 0;
};

class RandomAccessFile final : public rocksdb::FSRandomAccessFile {
 public:
  explicit RandomAccessFile(std::unique_ptr<ReadableFile> file) : file_(std::move(file)) {}

  IOStatus Read(uint64_t offset, size_t length, const IOOptions&, Slice* result, char* scratch,
                IODebugContext*) const override {
    return ReadUpTo(*file_, file_->size(), offset, length, result, scratch);
  }

 private:
  const std::unique_ptr<ReadableFile> file_;
};

// Buffers nothing, since RocksDB does.
class PlainFile final : public rocksdb::FSWritableFile {
 public:
  explicit PlainFile(std::unique_ptr<WritableFile> file) : file_(std::move(file)) {}

  using FSWritableFile::Append;
  IOStatus Append(const Slice& data, const IOOptions&, IODebugContext*) override {
    const absl::Status status = file_->Write(size_, data.ToStringView());
    if (status.ok()) size_ += data.size();
    return ToRocksDb(status);
  }
  IOStatus Flush(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }
  IOStatus Sync(const IOOptions&, IODebugContext*) override { return ToRocksDb(file_->Sync()); }
  IOStatus Close(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }
  uint64_t GetFileSize(const IOOptions&, IODebugContext*) override { return size_; }

 private:
  const std::unique_ptr<WritableFile> file_;
  uint64_t size_ = 0;
};

class LogFile final : public rocksdb::FSWritableFile {
 public:
  explicit LogFile(std::unique_ptr<RocksDbLogWriter> file) : file_(std::move(file)) {}

  using FSWritableFile::Append;
  IOStatus Append(const Slice& data, const IOOptions&, IODebugContext*) override {
    return ToRocksDb(file_->Append(data.ToStringView()));
  }
  IOStatus Flush(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }
  IOStatus Sync(const IOOptions&, IODebugContext*) override { return ToRocksDb(file_->Sync()); }
  // What is not synced is never read back, and a clean stop should lose nothing.
  IOStatus Close(const IOOptions&, IODebugContext*) override { return ToRocksDb(file_->Sync()); }
  bool IsSyncThreadSafe() const override { return true; }

 private:
  const std::unique_ptr<RocksDbLogWriter> file_;
};

class Directory final : public rocksdb::FSDirectory {
 public:
  Directory(FileSystem& fs, std::string path) : fs_(fs), path_(std::move(path)) {}

  IOStatus Fsync(const IOOptions&, IODebugContext*) override {
    return ToRocksDb(fs_.SyncDirectory(path_));
  }
  IOStatus Close(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }

 private:
  FileSystem& fs_;
  const std::string path_;
};

struct HeldLock final : public rocksdb::FileLock {
  std::unique_ptr<varve::FileLock> lock;
};

class WarningLogger final : public rocksdb::Logger {
 public:
  // Only the banner and the dump of the options come without a level.
  void Logv(const char*, va_list) override {}

  __attribute__((format(printf, 3, 0))) void Logv(rocksdb::InfoLogLevel level, const char* format,
                                                  va_list arguments) override {
    if (level < rocksdb::WARN_LEVEL || level == rocksdb::HEADER_LEVEL) return;
    std::array<char, 1024> line{};
    std::vsnprintf(line.data(), line.size(), format, arguments);
    // RocksDB says this of its own way of checking files, at every scrub.
    if (std::string_view(line.data()).find("without unique ID to verify") != std::string_view::npos)
      return;
    Log(LogLevel::kWarning, "RocksDB: {}", line.data());
  }
};

// Inside this class, FileSystem and FileLock alone would be RocksDB's.
class Adapter final : public rocksdb::FileSystem {
 public:
  explicit Adapter(varve::FileSystem& fs) : fs_(fs) {}

  const char* Name() const override { return "VarveFileSystem"; }

  IOStatus NewSequentialFile(const std::string& path, const FileOptions&,
                             std::unique_ptr<rocksdb::FSSequentialFile>* result,
                             IODebugContext*) override {
    auto file = fs_.OpenForReading(path);
    if (!file.ok()) return ToRocksDb(file.status());
    const absl::StatusOr<uint64_t> end =
        IsRocksDbLogFile(path) ? CheckRocksDbLogFile(fs_, **file) : (*file)->size();
    if (end.ok()) *result = std::make_unique<SequentialFile>(*std::move(file), *end);
    return ToRocksDb(end.status());
  }

  IOStatus NewRandomAccessFile(const std::string& path, const FileOptions&,
                               std::unique_ptr<rocksdb::FSRandomAccessFile>* result,
                               IODebugContext*) override {
    return Wrap<RandomAccessFile>(fs_.OpenForReading(path), result);
  }

  IOStatus NewWritableFile(const std::string& path, const FileOptions&,
                           std::unique_ptr<rocksdb::FSWritableFile>* result,
                           IODebugContext*) override {
    if (IsRocksDbLogFile(path)) return Wrap<LogFile>(RocksDbLogWriter::Create(fs_, path), result);
    return Wrap<PlainFile>(fs_.OpenForWriting(path, WriteMode::kTruncate), result);
  }

  IOStatus NewDirectory(const std::string& path, const IOOptions&,
                        std::unique_ptr<rocksdb::FSDirectory>* result, IODebugContext*) override {
    *result = std::make_unique<Directory>(fs_, path);
    return IOStatus::OK();
  }

  IOStatus NewLogger(const std::string&, const IOOptions&, std::shared_ptr<rocksdb::Logger>* result,
                     IODebugContext*) override {
    *result = std::make_shared<WarningLogger>();
    return IOStatus::OK();
  }

  IOStatus FileExists(const std::string& path, const IOOptions&, IODebugContext*) override {
    return ToLookup(fs_.Stat(path).status());
  }

  IOStatus GetChildren(const std::string& path, const IOOptions&, std::vector<std::string>* names,
                       IODebugContext*) override {
    names->clear();
    const auto entries = fs_.List(path);
    if (!entries.ok()) return ToLookup(entries.status());
    for (const DirectoryEntry& entry : *entries) names->push_back(entry.name);
    return IOStatus::OK();
  }

  IOStatus GetFileSize(const std::string& path, const IOOptions&, uint64_t* size,
                       IODebugContext*) override {
    const auto entry = fs_.Stat(path);
    *size = entry.ok() ? entry->size : 0;
    return ToRocksDb(entry.status());
  }

  IOStatus IsDirectory(const std::string& path, const IOOptions&, bool* is_directory,
                       IODebugContext*) override {
    const auto entry = fs_.Stat(path);
    if (is_directory != nullptr) *is_directory = entry.ok() && entry->is_directory;
    return ToRocksDb(entry.status());
  }

  IOStatus DeleteFile(const std::string& path, const IOOptions&, IODebugContext*) override {
    return ToRocksDb(IsRocksDbLogFile(path) ? RemoveRocksDbLogFile(fs_, path)
                                            : fs_.RemoveFile(path));
  }

  IOStatus RenameFile(const std::string& from, const std::string& to, const IOOptions&,
                      IODebugContext*) override {
    return ToRocksDb(fs_.Rename(from, to));
  }

  // RocksDB never syncs the directory above its own.
  IOStatus CreateDirIfMissing(const std::string& path, const IOOptions&, IODebugContext*) override {
    return ToRocksDb(CreateDirectories(fs_, path));
  }

  IOStatus CreateDir(const std::string& path, const IOOptions& options,
                     IODebugContext* debug) override {
    if (fs_.Stat(path).ok()) return IOStatus::IOError(path, "already exists");
    return CreateDirIfMissing(path, options, debug);
  }

  // This is the first step of opening a database, and the one time that no mark is being made.
  IOStatus LockFile(const std::string& path, const IOOptions&, rocksdb::FileLock** result,
                    IODebugContext*) override {
    *result = nullptr;
    auto lock = fs_.Lock(path);
    const absl::Status status = lock.ok() ? SweepRocksDbMarks(fs_, ParentOf(path)) : lock.status();
    if (!status.ok()) return ToRocksDb(status);
    auto held = std::make_unique<HeldLock>();
    held->lock = *std::move(lock);
    *result = held.release();
    return IOStatus::OK();
  }

  IOStatus UnlockFile(rocksdb::FileLock* lock, const IOOptions&, IODebugContext*) override {
    delete lock;
    return IOStatus::OK();
  }

  // RocksDB wants it only to name the info log.
  IOStatus GetAbsolutePath(const std::string& path, const IOOptions&, std::string* result,
                           IODebugContext*) override {
    *result = path;
    return IOStatus::OK();
  }

  IOStatus DeleteDir(const std::string&, const IOOptions&, IODebugContext*) override {
    return IOStatus::NotSupported("DeleteDir");
  }
  IOStatus GetFileModificationTime(const std::string&, const IOOptions&, uint64_t*,
                                   IODebugContext*) override {
    return IOStatus::NotSupported("GetFileModificationTime");
  }
  IOStatus GetTestDirectory(const IOOptions&, std::string*, IODebugContext*) override {
    return IOStatus::NotSupported("GetTestDirectory");
  }

 private:
  template <typename Wrapper, typename File, typename Result>
  static IOStatus Wrap(absl::StatusOr<std::unique_ptr<File>> file, Result* result) {
    if (!file.ok()) return ToRocksDb(file.status());
    *result = std::make_unique<Wrapper>(*std::move(file));
    return IOStatus::OK();
  }

  // For the calls that report a missing file as NotFound and not as an I/O error.
  static IOStatus ToLookup(const absl::Status& status) {
    return absl::IsNotFound(status) ? IOStatus::NotFound() : ToRocksDb(status);
  }

  varve::FileSystem& fs_;
};

}  // namespace

std::unique_ptr<rocksdb::Env> NewRocksDbEnv(FileSystem& fs) {
  return rocksdb::NewCompositeEnv(std::make_shared<Adapter>(fs));
}

void SetDurabilityOptions(rocksdb::DBOptions& options) {
  options.paranoid_checks = true;
  // Torn tails never get this far, but a sync can fall in the middle of a record. The default,
  // point-in-time recovery, would drop everything after a bad record without a word.
  options.wal_recovery_mode = rocksdb::WALRecoveryMode::kTolerateCorruptedTailRecords;
  // A mark belongs to its file's name, so logs must be neither reused nor archived.
  options.recycle_log_file_num = 0;
  options.WAL_ttl_seconds = 0;
  options.WAL_size_limit_MB = 0;
  // RocksDbWriter's unlogged writes are not worth a flush.
  options.avoid_flush_during_shutdown = true;
}

}  // namespace varve
