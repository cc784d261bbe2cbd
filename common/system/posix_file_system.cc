#include <dirent.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

#include "absl/cleanup/cleanup.h"
#include "common/base/status.h"
#include "common/system/file_system.h"

namespace varve {
namespace {

absl::Status Failure(std::string_view action, const std::string& path, int error = errno) {
  absl::StatusCode code = absl::StatusCode::kInternal;
  if (error == ENOENT) code = absl::StatusCode::kNotFound;
  if (error == EACCES || error == EPERM || error == EROFS) {
    code = absl::StatusCode::kPermissionDenied;
  }
  if (error == ENOSPC || error == EDQUOT || error == EFBIG || error == EMFILE || error == ENFILE) {
    code = absl::StatusCode::kResourceExhausted;
  }
  return {code,
          fmt::format("{}: cannot {}: {}", path, action, std::generic_category().message(error))};
}

absl::Status Outcome(int result, std::string_view action, const std::string& path) {
  return result == 0 ? absl::OkStatus() : Failure(action, path);
}

// Owns an open file.
class Descriptor final : public FileLock {
 public:
  static absl::StatusOr<std::unique_ptr<Descriptor>> Open(const std::string& path, int flags) {
    const int fd = TEMP_FAILURE_RETRY(open(path.c_str(), flags | O_CLOEXEC, 0644));
    if (fd < 0) return Failure("open", path);
    return std::make_unique<Descriptor>(fd);
  }

  explicit Descriptor(int fd) : fd_(fd) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() override { close(fd_); }

  int fd() const { return fd_; }

 private:
  int fd_;
};

class PosixReadableFile final : public ReadableFile {
 public:
  PosixReadableFile(std::string path, std::unique_ptr<Descriptor> file, uint64_t size)
      : path_(std::move(path)), file_(std::move(file)), size_(size) {}

  const std::string& path() const override { return path_; }
  uint64_t size() const override { return size_; }

 private:
  absl::Status ReadWithin(uint64_t offset, uint64_t length, char* out) const override {
    for (uint64_t done = 0; done < length;) {
      const ssize_t count = TEMP_FAILURE_RETRY(
          pread(file_->fd(), out + done, length - done, static_cast<off_t>(offset + done)));
      if (count < 0 && errno == EIO)
        return Damaged(path_, offset + done, "the disk cannot read it");
      if (count < 0) return Failure(fmt::format("read at offset {}", offset + done), path_);
      if (count == 0) return Damaged(path_, offset + done, "the file has been cut short");
      done += count;
    }
    return absl::OkStatus();
  }

  std::string path_;
  std::unique_ptr<Descriptor> file_;
  uint64_t size_;
};

class PosixWritableFile final : public WritableFile {
 public:
  PosixWritableFile(std::string path, std::unique_ptr<Descriptor> file)
      : path_(std::move(path)), file_(std::move(file)) {}

  const std::string& path() const override { return path_; }

  absl::Status Write(uint64_t offset, std::string_view bytes) override {
    while (!bytes.empty()) {
      const ssize_t count = TEMP_FAILURE_RETRY(
          pwrite(file_->fd(), bytes.data(), bytes.size(), static_cast<off_t>(offset)));
      if (count < 0) return Failure("write", path_);
      bytes.remove_prefix(count);
      offset += count;
    }
    return absl::OkStatus();
  }

  absl::Status Allocate(uint64_t size) override {
    // Only the new part is asked for. Where the file system has no fallocate, glibc reads a byte of
    // each block and writes a zero back, which would undo a concurrent write to the old part.
    struct stat info{};
    if (fstat(file_->fd(), &info) != 0) return Failure("examine", path_);
    const off_t missing = static_cast<off_t>(size) - info.st_size;
    if (missing <= 0) return absl::OkStatus();
    int error = EINTR;
    while (error == EINTR) error = posix_fallocate(file_->fd(), info.st_size, missing);
    return error == 0 ? absl::OkStatus() : Failure("grow", path_, error);
  }

  absl::Status Truncate(uint64_t size) override {
    return Outcome(TEMP_FAILURE_RETRY(ftruncate(file_->fd(), static_cast<off_t>(size))), "truncate",
                   path_);
  }

  absl::Status Sync() override { return Outcome(fdatasync(file_->fd()), "sync", path_); }

 private:
  std::string path_;
  std::unique_ptr<Descriptor> file_;
};

class Posix final : public FileSystem {
 public:
  absl::StatusOr<std::unique_ptr<ReadableFile>> OpenForReading(const std::string& path) override {
    VARVE_ASSIGN_OR_RETURN(auto file, Descriptor::Open(path, O_RDONLY));
    struct stat info{};
    if (fstat(file->fd(), &info) != 0) return Failure("examine", path);
    if (S_ISDIR(info.st_mode)) return Failure("read", path, EISDIR);
    return std::make_unique<PosixReadableFile>(path, std::move(file), info.st_size);
  }

  absl::StatusOr<std::unique_ptr<WritableFile>> OpenForWriting(const std::string& path,
                                                               WriteMode mode) override {
    const int flags = O_RDWR | O_CREAT | (mode == WriteMode::kTruncate ? O_TRUNC : 0);
    VARVE_ASSIGN_OR_RETURN(auto file, Descriptor::Open(path, flags));
    return std::make_unique<PosixWritableFile>(path, std::move(file));
  }

  absl::StatusOr<DirectoryEntry> Stat(const std::string& path) override {
    struct stat info{};
    if (stat(path.c_str(), &info) != 0) return Failure("examine", path);
    return DirectoryEntry{"", S_ISDIR(info.st_mode), static_cast<uint64_t>(info.st_size)};
  }

  absl::StatusOr<std::vector<DirectoryEntry>> List(const std::string& directory) override {
    DIR* const stream = opendir(directory.c_str());
    if (stream == nullptr) return Failure("list", directory);
    const absl::Cleanup close_stream = [stream] { closedir(stream); };
    std::vector<DirectoryEntry> entries;
    while (true) {
      errno = 0;
      const dirent* const found = readdir(stream);
      if (found == nullptr) break;
      const std::string name = found->d_name;
      if (name == "." || name == "..") continue;
      absl::StatusOr<DirectoryEntry> entry = Stat(fmt::format("{}/{}", directory, name));
      if (absl::IsNotFound(entry.status())) continue;
      VARVE_RETURN_IF_ERROR(entry.status());
      entries.push_back({name, entry->is_directory, entry->size});
    }
    if (errno != 0) return Failure("list", directory);
    std::ranges::sort(entries, {}, &DirectoryEntry::name);
    return entries;
  }

  absl::Status CreateDirectory(const std::string& path) override {
    if (mkdir(path.c_str(), 0755) == 0) return absl::OkStatus();
    const int error = errno;
    const absl::StatusOr<DirectoryEntry> entry = Stat(path);
    if (entry.ok() && entry->is_directory) return absl::OkStatus();
    return Failure("create the directory", path, error);
  }

  absl::Status RemoveFile(const std::string& path) override {
    return Outcome(unlink(path.c_str()), "remove", path);
  }

  absl::Status Rename(const std::string& from, const std::string& to) override {
    return Outcome(rename(from.c_str(), to.c_str()), "rename", from);
  }

  absl::Status SyncDirectory(const std::string& path) override {
    VARVE_ASSIGN_OR_RETURN(const auto directory, Descriptor::Open(path, O_RDONLY | O_DIRECTORY));
    return Outcome(fsync(directory->fd()), "sync", path);
  }

  absl::StatusOr<std::unique_ptr<FileLock>> Lock(const std::string& path) override {
    VARVE_ASSIGN_OR_RETURN(auto file, Descriptor::Open(path, O_RDWR | O_CREAT));
    if (flock(file->fd(), LOCK_EX | LOCK_NB) == 0) return file;
    if (errno != EWOULDBLOCK) return Failure("lock", path);
    return absl::FailedPreconditionError(fmt::format("{} is locked by another process", path));
  }
};

}  // namespace

FileSystem& PosixFileSystem() {
  static Posix posix;
  return posix;
}

}  // namespace varve
