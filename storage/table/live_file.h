#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "common/file_system.h"
#include "storage/table/file_info.h"

namespace varve {

class FileCursor;

// A paged table or TsFile that the catalog names, or that a query still reads. Thread-safe.
class LiveFile {
 public:
  // `stem` is the path without its extension. `fs` must outlive the file.
  LiveFile(FileSystem& fs, std::string stem, FileInfo info)
      : fs_(fs), stem_(std::move(stem)), info_(std::move(info)) {}
  LiveFile(const LiveFile&) = delete;
  LiveFile& operator=(const LiveFile&) = delete;
  ~LiveFile();

  const FileInfo& info() const { return info_; }
  std::vector<std::string> Paths() const { return PathsOf(stem_, info_.form); }
  absl::StatusOr<std::unique_ptr<FileCursor>> Open() const;

  // Has the file removed from the disk once nobody holds it.
  void Retire() const { retired_ = true; }

  // The .tbd; or the .idx, then the .tsfile.
  static std::vector<std::string> PathsOf(const std::string& stem, FileForm form);

 private:
  FileSystem& fs_;
  const std::string stem_;
  const FileInfo info_;
  mutable std::atomic<bool> retired_ = false;
};

// Oldest first: by generation, then number.
using FileList = std::vector<std::shared_ptr<const LiveFile>>;

std::vector<std::string> AllPaths(const FileList& files);

// Opens a file that the catalog names, so that its absence is DATA_LOSS.
absl::StatusOr<std::unique_ptr<ReadableFile>> OpenLive(FileSystem& fs, const std::string& path);

// Removes files that nothing needs. A failure is only logged, as the next start sweeps them.
void Discard(FileSystem& fs, const std::vector<std::string>& paths);

}  // namespace varve
