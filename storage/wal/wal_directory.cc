#include "storage/wal/wal_directory.h"

#include <algorithm>

#include "common/base/status.h"
#include "storage/wal/wal_format.h"
#include "storage/wal/wal_reader.h"

namespace varve::wal {

Directory::Directory(FileSystem& fs, std::string path, uint64_t database_id)
    : fs_(fs), path_(std::move(path)), spare_path_(path_ + "/spare"), database_id_(database_id) {}

absl::StatusOr<Segment> Directory::Start(uint32_t number, bool& may_exist) {
  const std::lock_guard lock(mutex_);
  may_exist = false;
  VARVE_ASSIGN_OR_RETURN(const uint64_t spare_bytes, SpareSize());
  // A crash must not bring the spare back under its old name once it has a new header, and whoever
  // renamed it may have failed or died before syncing the directory.
  if (spare_bytes > 0) VARVE_RETURN_IF_ERROR(fs_.SyncDirectory(path_));

  const Header header = NewHeader(database_id_, number);
  VARVE_ASSIGN_OR_RETURN(const auto spare,
                         fs_.OpenForWriting(spare_path_, WriteMode::kKeepContents));
  VARVE_RETURN_IF_ERROR(spare->Write(0, EncodeHeader(header)));
  VARVE_RETURN_IF_ERROR(spare->Sync());

  const std::string path = WalSegmentPath(path_, number);
  const absl::Status renamed = fs_.Rename(spare_path_, path);
  may_exist = !absl::IsResourceExhausted(renamed);
  VARVE_RETURN_IF_ERROR(renamed);
  VARVE_RETURN_IF_ERROR(fs_.SyncDirectory(path_));
  // Opened again so that errors give its new name.
  VARVE_ASSIGN_OR_RETURN(auto file, fs_.OpenForWriting(path, WriteMode::kKeepContents));
  return Segment{.file = std::move(file),
                 .number = number,
                 .salt = header.salt,
                 .allocated = std::max<uint64_t>(spare_bytes, kHeaderBytes)};
}

absl::Status Directory::Retire(uint32_t number) {
  const std::lock_guard lock(mutex_);
  const std::string path = WalSegmentPath(path_, number);
  VARVE_ASSIGN_OR_RETURN(const DirectoryEntry segment, fs_.Stat(path));
  VARVE_ASSIGN_OR_RETURN(const uint64_t spare_bytes, SpareSize());
  VARVE_RETURN_IF_ERROR(segment.size > spare_bytes ? fs_.Rename(path, spare_path_)
                                                   : fs_.RemoveFile(path));
  return fs_.SyncDirectory(path_);
}

absl::StatusOr<uint64_t> Directory::SpareSize() {
  const absl::StatusOr<DirectoryEntry> spare = fs_.Stat(spare_path_);
  if (absl::IsNotFound(spare.status())) return 0;
  VARVE_RETURN_IF_ERROR(spare.status());
  return spare->size;
}

}  // namespace varve::wal
