#include "storage/table/live_file.h"

#include "common/base/log.h"
#include "common/base/status.h"
#include "storage/table/file_cursor.h"

namespace varve {
namespace {

absl::StatusOr<std::unique_ptr<ReadableFile>> MustExist(
    absl::StatusOr<std::unique_ptr<ReadableFile>> file, const std::string& path) {
  if (!absl::IsNotFound(file.status())) return file;
  return absl::DataLossError(fmt::format("{} is in the catalog but is missing", path));
}

}  // namespace

LiveFile::~LiveFile() {
  if (!retired_) return;
  if (info_.form == FileForm::kSealed && pool_.fs().Stat(SimilarityPath()).ok()) {
    Discard(pool_.fs(), {SimilarityPath()});
  }
  (damaged_ ? SetAside : Discard)(pool_.fs(), Paths());
}

absl::Status LiveFile::Noted(absl::Status status) const {
  if (!absl::IsDataLoss(status)) return status;
  std::call_once(noting_, [&] {
    Log(LogLevel::kError, "{}", MessageOf(status));
    damage_ = status;
    damaged_ = true;
  });
  return status;
}

absl::Status LiveFile::damage() const { return damaged_ ? damage_ : absl::OkStatus(); }

absl::StatusOr<std::unique_ptr<FileCursor>> LiveFile::Open() const {
  auto cursor = OpenCursor();
  VARVE_RETURN_IF_ERROR(Noted(cursor.status()));
  return cursor;
}

absl::StatusOr<std::unique_ptr<FileCursor>> LiveFile::OpenCursor() const {
  const std::vector<std::string> paths = Paths();
  std::unique_ptr<ReadableFile> files[2];
  for (size_t i = 0; i < paths.size(); ++i) {
    VARVE_ASSIGN_OR_RETURN(files[i], MustExist(pool_.Open(paths[i]), paths[i]));
  }
  VARVE_ASSIGN_OR_RETURN(auto cursor, FileCursor::Open(std::move(files[0]), std::move(files[1])));
  if (cursor->descriptor().stamp != info_.stamp) {
    return Damaged(paths[0], 0, "it holds the contents of another file");
  }
  return cursor;
}

std::vector<std::string> LiveFile::PathsOf(const std::string& stem, FileForm form) {
  if (form == FileForm::kPaged) return {stem + ".tbd"};
  return {stem + ".idx", stem + ".tsfile"};
}

std::vector<std::string> AllPaths(const FileList& files) {
  std::vector<std::string> paths;
  for (const auto& file : files) {
    for (std::string& path : file->Paths()) paths.push_back(std::move(path));
  }
  return paths;
}

absl::StatusOr<std::unique_ptr<ReadableFile>> OpenLive(FileSystem& fs, const std::string& path) {
  return MustExist(fs.OpenForReading(path), path);
}

void Discard(FileSystem& fs, const std::vector<std::string>& paths) {
  for (const std::string& path : paths) {
    const absl::Status removed = fs.RemoveFile(path);
    if (!removed.ok() && !absl::IsNotFound(removed)) {
      Log(LogLevel::kWarning, "{}", MessageOf(removed));
    }
  }
}

void SetAside(FileSystem& fs, const std::vector<std::string>& paths) {
  for (const std::string& path : paths) {
    absl::Status status = fs.Rename(path, path + ".damaged");
    if (status.ok()) status = fs.SyncDirectory(ParentOf(path));
    if (status.ok()) {
      Log(LogLevel::kWarning, "set aside {}.damaged, which is no longer used", path);
    } else if (!absl::IsNotFound(status)) {
      Log(LogLevel::kWarning, "{}", MessageOf(status));
    }
  }
}

}  // namespace varve
