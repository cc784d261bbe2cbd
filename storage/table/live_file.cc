#include "storage/table/live_file.h"

#include "common/log.h"
#include "common/status.h"
#include "storage/table/file_cursor.h"

namespace varve {

LiveFile::~LiveFile() {
  if (retired_) Discard(fs_, Paths());
}

absl::StatusOr<std::unique_ptr<FileCursor>> LiveFile::Open() const {
  const std::vector<std::string> paths = Paths();
  std::unique_ptr<ReadableFile> files[2];
  for (size_t i = 0; i < paths.size(); ++i) {
    VARVE_ASSIGN_OR_RETURN(files[i], OpenLive(fs_, paths[i]));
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
  auto file = fs.OpenForReading(path);
  if (!absl::IsNotFound(file.status())) return file;
  return absl::DataLossError(fmt::format("{} is in the catalog but is missing", path));
}

void Discard(FileSystem& fs, const std::vector<std::string>& paths) {
  for (const std::string& path : paths) {
    const absl::Status removed = fs.RemoveFile(path);
    if (!removed.ok() && !absl::IsNotFound(removed)) {
      Log(LogLevel::kWarning, "{}", MessageOf(removed));
    }
  }
}

}  // namespace varve
