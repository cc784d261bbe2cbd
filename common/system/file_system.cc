#include "common/system/file_system.h"

#include "common/base/crc32.h"
#include "common/base/status.h"

namespace varve {
namespace {

absl::Status CheckRange(const ReadableFile& file, uint64_t offset, uint64_t length) {
  if (offset <= file.size() && length <= file.size() - offset) return absl::OkStatus();
  return Damaged(file.path(), offset,
                 fmt::format("{} bytes are needed, but the file ends at {}", length, file.size()));
}

}  // namespace

absl::Status ReadableFile::Read(uint64_t offset, uint64_t length, std::string& out) const {
  VARVE_RETURN_IF_ERROR(CheckRange(*this, offset, length));
  out.resize(length);
  return ReadWithin(offset, length, out.data());
}

absl::Status ReadableFile::Read(uint64_t offset, uint64_t length, char* out) const {
  VARVE_RETURN_IF_ERROR(CheckRange(*this, offset, length));
  return ReadWithin(offset, length, out);
}

std::string ParentOf(std::string_view path) {
  while (path.size() > 1 && path.ends_with('/')) path.remove_suffix(1);
  const size_t slash = path.rfind('/');
  if (slash == std::string_view::npos) return ".";
  return std::string(path.substr(0, slash == 0 ? 1 : slash));
}

absl::Status CreateDirectories(FileSystem& fs, const std::string& path) {
  const std::string parent = ParentOf(path);
  if (parent != path && absl::IsNotFound(fs.Stat(parent).status())) {
    VARVE_RETURN_IF_ERROR(CreateDirectories(fs, parent));
  }
  VARVE_RETURN_IF_ERROR(fs.CreateDirectory(path));
  // Also when it was there already: a process that died may have made it without syncing.
  return fs.SyncDirectory(parent);
}

absl::StatusOr<std::string> ReadWholeFile(FileSystem& fs, const std::string& path) {
  VARVE_ASSIGN_OR_RETURN(const auto file, fs.OpenForReading(path));
  std::string contents;
  VARVE_RETURN_IF_ERROR(file->Read(0, file->size(), contents));
  return contents;
}

absl::Status ReplaceFile(FileSystem& fs, const std::string& path, std::string_view contents) {
  const std::string temporary = path + ".tmp";
  VARVE_ASSIGN_OR_RETURN(const auto file, fs.OpenForWriting(temporary, WriteMode::kTruncate));
  VARVE_RETURN_IF_ERROR(file->Write(0, contents));
  VARVE_RETURN_IF_ERROR(file->Sync());
  VARVE_RETURN_IF_ERROR(fs.Rename(temporary, path));
  return fs.SyncDirectory(ParentOf(path));
}

absl::Status FileAppender::Append(std::string_view bytes) {
  constexpr size_t kBufferBytes = size_t{256} << 10;
  if (buffer_.size() + bytes.size() > kBufferBytes) {
    VARVE_RETURN_IF_ERROR(Write(buffer_));
    buffer_.clear();
    if (bytes.size() > kBufferBytes) return Write(bytes);
  }
  buffer_.append(bytes);
  return absl::OkStatus();
}

absl::Status FileAppender::Finish(std::string_view header) {
  VARVE_RETURN_IF_ERROR(Write(buffer_));
  buffer_.clear();
  if (!header.empty()) VARVE_RETURN_IF_ERROR(file_->Write(0, header));
  return file_->Sync();
}

absl::Status FileAppender::Write(std::string_view bytes) {
  if (bytes.empty()) return absl::OkStatus();
  VARVE_RETURN_IF_ERROR(file_->Write(written_, bytes));
  written_ += bytes.size();
  checksum_ = Crc32(bytes, checksum_);
  return absl::OkStatus();
}

}  // namespace varve
