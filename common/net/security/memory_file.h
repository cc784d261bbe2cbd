#pragma once

#include <ctime>
#include <string>
#include <string_view>

#include "absl/status/status.h"

namespace varve {

// A file that only this process sees and that never reaches a disk, for a library that takes paths.
// Not thread-safe, but the path may be opened at any time.
class MemoryFile {
 public:
  MemoryFile() = default;
  MemoryFile(const MemoryFile&) = delete;
  MemoryFile& operator=(const MemoryFile&) = delete;
  ~MemoryFile();

  // A reader sees the old contents or the new, and each version has its own modification time.
  absl::Status Replace(std::string_view contents);
  // Empty until the first Replace(), and the same from then on.
  const std::string& path() const { return path_; }

 private:
  int descriptor_ = -1;
  time_t version_ = 0;
  std::string path_;
};

}  // namespace varve
