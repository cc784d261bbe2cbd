#include "cli/export/output_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>

#include "absl/strings/str_replace.h"
#include "common/base/status.h"
#include "common/model/ids.h"
#include "common/system/file_system.h"

namespace varve::cli {

absl::StatusOr<std::unique_ptr<OutputFile>> OutputFile::Create(const std::string& path) {
  std::unique_ptr<OutputFile> file(new OutputFile(path));
  struct stat old{};
  const bool exists = ::stat(path.c_str(), &old) == 0;
  const bool is_stdout = path == "-" || path == "/dev/stdout";
  if (is_stdout || (exists && !S_ISREG(old.st_mode))) {
    file->descriptor_ =
        is_stdout ? ::dup(STDOUT_FILENO) : ::open(path.c_str(), O_WRONLY | O_CLOEXEC);
    if (file->descriptor_ < 0) return absl::ErrnoToStatus(errno, path);
    return file;
  }
  std::error_code unresolved;
  const std::string target = std::filesystem::canonical(path, unresolved);
  VARVE_RETURN_IF_ERROR(file->OpenBeside(unresolved ? path : target));
  // A file that was private stays so.
  if (exists) ::fchmod(file->descriptor_, (old.st_mode & ACCESSPERMS) | S_IRUSR | S_IWUSR);
  return file;
}

absl::Status OutputFile::OpenBeside(const std::string& target) {
  target_ = target;
  const std::string directory = ParentOf(target);
  partial_path_ = fmt::format("{}/.varve-{:016x}.partial", directory, RandomId());
  descriptor_ = ::open(directory.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, DEFFILEMODE);
  working_path_ = fmt::format("/proc/self/fd/{}", descriptor_);
  if (descriptor_ >= 0 && ::access(working_path_.c_str(), W_OK) == 0) return absl::OkStatus();
  if (descriptor_ >= 0) ::close(descriptor_);
  working_path_ = partial_path_;
  descriptor_ = ::open(partial_path_.c_str(), O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, DEFFILEMODE);
  return descriptor_ < 0 ? absl::ErrnoToStatus(errno, name_) : absl::OkStatus();
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) ::close(descriptor_);
  if (!partial_path_.empty()) ::unlink(partial_path_.c_str());
}

absl::Status OutputFile::Commit() {
  if (is_stream()) return absl::OkStatus();
  if (::fsync(descriptor_) != 0 ||
      (working_path_ != partial_path_ && ::linkat(AT_FDCWD, working_path_.c_str(), AT_FDCWD,
                                                  partial_path_.c_str(), AT_SYMLINK_FOLLOW) != 0) ||
      ::rename(partial_path_.c_str(), target_.c_str()) != 0) {
    return absl::ErrnoToStatus(errno, name_);
  }
  partial_path_.clear();
  return PosixFileSystem().SyncDirectory(ParentOf(target_));
}

absl::Status OutputFile::Reworded(const absl::Status& status) const {
  if (is_stream() || MessageOf(status).find(working_path_) == std::string::npos) return status;
  return {status.code(), absl::StrReplaceAll(status.message(), {{working_path_, name_}})};
}

}  // namespace varve::cli
