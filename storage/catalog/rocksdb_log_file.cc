#include "storage/catalog/rocksdb_log_file.h"

#include <algorithm>

#include "common/base/bytes.h"
#include "common/base/crc32.h"
#include "common/base/status.h"

namespace varve {
namespace {

constexpr std::string_view kMarkSuffix = ".synced";
constexpr uint32_t kMarkVersion = 1;
constexpr uint64_t kReadBytes = uint64_t{256} << 10;

// Stored as the version, these fields and a CRC32 of it all. That is less than a sector, so it is
// overwritten whole or not at all.
struct Mark {
  uint64_t size = 0;
  uint32_t checksum = 0;
};

std::string MarkPath(const std::string& path) { return path + std::string(kMarkSuffix); }

std::string EncodeMark(const Mark& mark) {
  std::string bytes;
  ByteWriter out(bytes);
  out.Little(kMarkVersion);
  out.Little(mark.size);
  out.Little(mark.checksum);
  out.Little(Crc32(bytes));
  return bytes;
}

absl::StatusOr<Mark> ReadMark(FileSystem& fs, const std::string& mark_path) {
  const absl::StatusOr<std::string> bytes = ReadWholeFile(fs, mark_path);
  VARVE_RETURN_IF_ERROR(bytes.status());
  ByteReader in(*bytes);
  const auto version = in.Little<uint32_t>();
  if (version > kMarkVersion) return NewerVersion(mark_path, version, kMarkVersion);
  const Mark mark{.size = in.Little<uint64_t>(), .checksum = in.Little<uint32_t>()};
  if (*bytes != EncodeMark(mark)) return Damaged(mark_path, 0, "it does not match its checksum");
  return mark;
}

}  // namespace

bool IsRocksDbLogFile(std::string_view path) {
  const std::string_view name = path.substr(path.rfind('/') + 1);
  return name.ends_with(".log") ||
         (name.starts_with("MANIFEST-") && name.find('.') == std::string_view::npos);
}

absl::StatusOr<std::unique_ptr<RocksDbLogWriter>> RocksDbLogWriter::Create(
    FileSystem& fs, const std::string& path) {
  VARVE_ASSIGN_OR_RETURN(auto file, fs.OpenForWriting(path, WriteMode::kTruncate));
  return std::unique_ptr<RocksDbLogWriter>(new RocksDbLogWriter(fs, std::move(file)));
}

absl::Status RocksDbLogWriter::Append(std::string_view bytes) {
  const std::lock_guard lock(mutex_);
  if (mark_ == nullptr) {
    // No crash may leave a file with bytes and no mark. This makes both names durable.
    const std::string mark_path = MarkPath(file_->path());
    VARVE_RETURN_IF_ERROR(ReplaceFile(fs_, mark_path, EncodeMark({})));
    VARVE_ASSIGN_OR_RETURN(mark_, fs_.OpenForWriting(mark_path, WriteMode::kKeepContents));
  }
  VARVE_RETURN_IF_ERROR(file_->Write(size_, bytes));
  size_ += bytes.size();
  checksum_ = Crc32(bytes, checksum_);
  return absl::OkStatus();
}

absl::Status RocksDbLogWriter::Sync() {
  const std::lock_guard lock(mutex_);
  if (!sync_status_.ok() || synced_size_ == size_) return sync_status_;
  sync_status_ = file_->Sync();
  if (sync_status_.ok()) sync_status_ = mark_->Write(0, EncodeMark({size_, checksum_}));
  if (sync_status_.ok()) sync_status_ = mark_->Sync();
  synced_size_ = size_;
  return sync_status_;
}

absl::StatusOr<uint64_t> CheckRocksDbLogFile(FileSystem& fs, const ReadableFile& file) {
  const absl::StatusOr<Mark> mark = ReadMark(fs, MarkPath(file.path()));
  if (absl::IsNotFound(mark.status())) return file.size();
  VARVE_RETURN_IF_ERROR(mark.status());
  uint32_t checksum = 0;
  std::string bytes;
  for (uint64_t offset = 0; offset < mark->size; offset += bytes.size()) {
    VARVE_RETURN_IF_ERROR(file.Read(offset, std::min(kReadBytes, mark->size - offset), bytes));
    checksum = Crc32(bytes, checksum);
  }
  if (checksum == mark->checksum) return mark->size;
  return Damaged(file.path(), 0,
                 fmt::format("the {} synced bytes do not match their checksum", mark->size));
}

absl::Status RemoveRocksDbLogFile(FileSystem& fs, const std::string& path) {
  // The mark goes first, or a crash would make the file look lost. RocksDB removes only files that
  // it will not read again.
  const absl::Status removed = fs.RemoveFile(MarkPath(path));
  if (!removed.ok() && !absl::IsNotFound(removed)) return removed;
  VARVE_RETURN_IF_ERROR(fs.SyncDirectory(ParentOf(path)));
  return fs.RemoveFile(path);
}

absl::Status SweepRocksDbMarks(FileSystem& fs, const std::string& directory) {
  VARVE_ASSIGN_OR_RETURN(const std::vector<DirectoryEntry> entries, fs.List(directory));
  for (const DirectoryEntry& entry : entries) {
    const std::string path = fmt::format("{}/{}", directory, entry.name);
    if (path.ends_with(kMarkSuffix)) {
      const std::string marked = path.substr(0, path.size() - kMarkSuffix.size());
      if (!absl::IsNotFound(fs.Stat(marked).status())) continue;
      VARVE_ASSIGN_OR_RETURN(const Mark mark, ReadMark(fs, path));
      if (mark.size > 0) {
        return absl::DataLossError(
            fmt::format("{} is missing, though {} bytes of it were synced", marked, mark.size));
      }
    } else if (!path.ends_with(MarkPath("") + ".tmp")) {
      continue;
    }
    VARVE_RETURN_IF_ERROR(fs.RemoveFile(path));
  }
  return absl::OkStatus();
}

}  // namespace varve
