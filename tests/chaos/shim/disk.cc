// Stands between a node and its disk: the calls of common/system/posix_file_system.cc that can find
// it full, or that make something durable. A sync goes to the image, and not to the real disk.

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <cstdio>
#include <thread>

#include "tests/chaos/shim/control.h"
#include "tests/chaos/shim/image.h"

namespace varve::chaos {
namespace {

constexpr std::chrono::milliseconds kSyncTime(1);

int FailWith(int error) {
  errno = error;
  return -1;
}

// A full disk still takes writes into space that a file already has.
bool LacksRoom(int fd, off_t end) {
  Control& control = SharedControl();
  struct stat info{};
  if (control.disk_is_full == 0 || fstat(fd, &info) != 0 || end <= info.st_size) return false;
  ++control.refused_writes;
  return true;
}

int Sync(int fd) {
  Control& control = SharedControl();
  if (control.syncs_hang != 0) ++control.hung_syncs;
  do {
    std::this_thread::sleep_for(kSyncTime);
  } while (control.syncs_hang != 0);

  if (control.syncs_fail == 0) {
    Persist(fd);
    return 0;
  }
  DropUnsynced(fd);
  ++control.failed_syncs;
  return FailWith(EIO);
}

}  // namespace

extern "C" int fsync(int fd) { return Sync(fd); }

extern "C" int fdatasync(int fd) { return Sync(fd); }

extern "C" ssize_t pwrite(int fd, const void* bytes, size_t size, off_t offset) {
  // A full copy-on-write file system refuses allocated space too, perhaps part of the way through.
  if (Control& control = SharedControl(); control.writes_find_no_room != 0) {
    constexpr size_t kBlock = 4096;
    ++control.refused_writes;
    return pwrite64(fd, bytes, size / 2 / kBlock * kBlock, offset) < 0 ? -1 : FailWith(ENOSPC);
  }
  if (LacksRoom(fd, offset + static_cast<off_t>(size))) return FailWith(ENOSPC);
  return pwrite64(fd, bytes, size, offset);
}

extern "C" int posix_fallocate(int fd, off_t offset, off_t size) {
  return LacksRoom(fd, offset + size) ? ENOSPC : posix_fallocate64(fd, offset, size);
}

extern "C" int mkdir(const char* path, mode_t mode) noexcept {
  if (SharedControl().disk_is_full != 0 && access(path, F_OK) != 0) return FailWith(ENOSPC);
  return mkdirat(AT_FDCWD, path, mode);
}

extern "C" int rename(const char* from, const char* to) noexcept {
  const std::lock_guard lock(ImageMutex());
  return renameat(AT_FDCWD, from, AT_FDCWD, to);
}

extern "C" int unlink(const char* path) noexcept {
  const std::lock_guard lock(ImageMutex());
  return unlinkat(AT_FDCWD, path, 0);
}

}  // namespace varve::chaos
