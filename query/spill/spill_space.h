#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <string_view>

#include "common/system/metrics.h"
#include "common/system/scratch_file.h"

namespace varve {

// How a process's queries may use memory and disk for their groups and sorted rows. Each member is
// a server flag.
struct SpillOptions {
  // The memory for one query, past which it spills. 0 stands for share::QueryState().
  uint64_t state_bytes = 0;
  // Empty stands for $TMPDIR.
  std::string directory;
  uint64_t max_bytes = uint64_t{16} << 30;
};

// The disk space that all queries of a process share. Thread-safe. It must outlive its files.
class SpillSpace {
 public:
  SpillSpace(SpillOptions options, Metrics& metrics);

  // Whether less than half is in use and the disk is far from full, so that work which could do
  // without may take some.
  bool HasSpareRoom() const;

 private:
  friend class SpillFile;

  const SpillOptions options_;
  const Counter spilled_;
  std::atomic<uint64_t> used_ = 0;
};

// A temporary file, which is made when it is first written. One thread may append to it while
// others read what it held before.
class SpillFile {
 public:
  explicit SpillFile(SpillSpace& space) : space_(space) {}
  SpillFile(const SpillFile&) = delete;
  SpillFile& operator=(const SpillFile&) = delete;
  ~SpillFile() { space_.used_ -= size_; }

  // Only for the thread that appends.
  uint64_t size() const { return size_; }
  // RESOURCE_EXHAUSTED if the space or the disk is nearly full.
  absl::Status Append(std::string_view bytes);
  absl::Status Read(uint64_t offset, uint64_t length, char* out) const;

 private:
  SpillSpace& space_;
  std::unique_ptr<ScratchFile> file_;
  uint64_t size_ = 0;
};

}  // namespace varve
