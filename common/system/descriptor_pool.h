#pragma once

#include <list>
#include <memory>
#include <mutex>
#include <string>

#include "common/system/file_system.h"

namespace varve {

// Opens any number of files for reading with a bounded number of descriptors: the least recently
// read is closed, and opened again when it is next read. So a file must neither change nor move
// while it is in use. Thread-safe. `fs` must outlive the pool, and the pool its files.
class DescriptorPool {
 public:
  // Each read that is under way may hold one descriptor more.
  DescriptorPool(FileSystem& fs, size_t max_open) : fs_(fs), max_open_(max_open) {}

  FileSystem& fs() const { return fs_; }
  absl::StatusOr<std::unique_ptr<ReadableFile>> Open(const std::string& path);

 private:
  class File;

  FileSystem& fs_;
  const size_t max_open_;
  std::mutex mutex_;
  // Those that have a descriptor, most recently read first.
  std::list<const File*> open_;
};

}  // namespace varve
