#include "common/net/security/memory_file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>

#include "absl/cleanup/cleanup.h"

namespace varve {

MemoryFile::~MemoryFile() {
  if (descriptor_ >= 0) close(descriptor_);
}

absl::Status MemoryFile::Replace(std::string_view contents) {
  const auto failure = [] { return absl::ErrnoToStatus(errno, "cannot make a file in memory"); };
  const int next = memfd_create("varve", MFD_CLOEXEC);
  if (next < 0) return failure();
  absl::Cleanup close_next = [next] { close(next); };
  ++version_;
  const timespec times[] = {{.tv_sec = version_}, {.tv_sec = version_}};
  if (write(next, contents.data(), contents.size()) != std::ssize(contents) ||
      futimens(next, times) != 0) {
    return failure();
  }
  if (descriptor_ >= 0)
    return dup3(next, descriptor_, O_CLOEXEC) < 0 ? failure() : absl::OkStatus();

  std::string path = "/proc/self/fd/" + std::to_string(next);
  if (access(path.c_str(), R_OK) != 0) return absl::ErrnoToStatus(errno, "cannot read " + path);
  std::move(close_next).Cancel();
  descriptor_ = next;
  path_ = std::move(path);
  return absl::OkStatus();
}

}  // namespace varve
