#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "common/system/descriptor_pool.h"
#include "storage/table/file_info.h"

namespace varve {

class FileCursor;

inline constexpr std::string_view kSimilaritySuffix = ".hnsw";

// A paged table or TsFile that the catalog names, or that a query still reads. Thread-safe.
class LiveFile {
 public:
  // `stem` is the path without its extension. `pool` must outlive the file.
  LiveFile(DescriptorPool& pool, std::string stem, FileInfo info)
      : pool_(pool), stem_(std::move(stem)), info_(std::move(info)) {}
  LiveFile(const LiveFile&) = delete;
  LiveFile& operator=(const LiveFile&) = delete;
  ~LiveFile();

  const FileInfo& info() const { return info_; }
  std::vector<std::string> Paths() const { return PathsOf(stem_, info_.form); }
  absl::StatusOr<std::unique_ptr<FileCursor>> Open() const;
  // A TsFile may have a similarity index, which goes when it does but is not among its Paths().
  std::string SimilarityPath() const { return stem_ + std::string(kSimilaritySuffix); }
  absl::StatusOr<std::unique_ptr<ReadableFile>> OpenSimilarityIndex() const {
    return pool_.Open(SimilarityPath());
  }

  // Returns `status`, which came from reading the file, having kept it if it is the first damage.
  absl::Status Noted(absl::Status status) const;
  bool damaged() const { return damaged_; }
  absl::Status damage() const;

  // Has the file removed from the disk once nobody holds it, or set aside if it is damaged.
  void Retire() const { retired_ = true; }
  bool retired() const { return retired_; }

  // The .tbd; or the .idx, then the .tsfile.
  static std::vector<std::string> PathsOf(const std::string& stem, FileForm form);

 private:
  absl::StatusOr<std::unique_ptr<FileCursor>> OpenCursor() const;

  DescriptorPool& pool_;
  const std::string stem_;
  const FileInfo info_;
  mutable std::atomic<bool> retired_ = false;
  mutable std::atomic<bool> damaged_ = false;
  // Written once, before `damaged_` is set.
  mutable std::once_flag noting_;
  mutable absl::Status damage_;
};

// Oldest first: by generation, then number.
using FileList = std::vector<std::shared_ptr<const LiveFile>>;

std::vector<std::string> AllPaths(const FileList& files);

// Opens a file that the catalog names, so that its absence is DATA_LOSS.
absl::StatusOr<std::unique_ptr<ReadableFile>> OpenLive(FileSystem& fs, const std::string& path);

// Removes files that nothing needs. A failure is only logged, as the next start sweeps them.
void Discard(FileSystem& fs, const std::vector<std::string>& paths);

// Renames damaged files that nothing needs to "<path>.damaged". A failure is only logged.
void SetAside(FileSystem& fs, const std::vector<std::string>& paths);

}  // namespace varve
