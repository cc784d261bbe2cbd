#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "common/system/file_system.h"

namespace varve {

// Checks every magic number, checksum and ordering of a file of any kind, and that it agrees with
// the sidecars beside it. A file that was cut short is DATA_LOSS.
absl::Status VerifyFile(FileSystem& fs, const ReadableFile& file);

struct VerifyReport {
  uint64_t files = 0;
  uint64_t bytes = 0;
  // One for each file that is damaged, missing or unreadable.
  std::vector<std::string> damage;
  std::vector<std::string> notes;
};

// Checks the data files in and below a directory. In a node's directory, those are the ones that
// its catalog names, and each must match its checksum there. A server may be using it.
VerifyReport VerifyDirectory(FileSystem& fs, const std::string& path);

}  // namespace varve
