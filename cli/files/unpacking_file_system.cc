#include "cli/files/unpacking_file_system.h"

#include "cli/input/byte_source.h"

namespace varve::cli {
namespace {

class Unpacking final : public FileSystem {
 public:
  absl::StatusOr<std::unique_ptr<ReadableFile>> OpenForReading(const std::string& path) override {
    return OpenAsFile(path);
  }
  absl::StatusOr<std::unique_ptr<WritableFile>> OpenForWriting(const std::string& path,
                                                               WriteMode mode) override {
    return real_.OpenForWriting(path, mode);
  }
  absl::StatusOr<DirectoryEntry> Stat(const std::string& path) override { return real_.Stat(path); }
  absl::StatusOr<std::vector<DirectoryEntry>> List(const std::string& directory) override {
    return real_.List(directory);
  }
  absl::Status CreateDirectory(const std::string& path) override {
    return real_.CreateDirectory(path);
  }
  absl::Status RemoveFile(const std::string& path) override { return real_.RemoveFile(path); }
  absl::Status Rename(const std::string& from, const std::string& to) override {
    return real_.Rename(from, to);
  }
  absl::Status SyncDirectory(const std::string& path) override { return real_.SyncDirectory(path); }
  absl::StatusOr<std::unique_ptr<FileLock>> Lock(const std::string& path) override {
    return real_.Lock(path);
  }

 private:
  FileSystem& real_ = PosixFileSystem();
};

}  // namespace

FileSystem& UnpackingFileSystem() {
  static Unpacking fs;
  return fs;
}

}  // namespace varve::cli
