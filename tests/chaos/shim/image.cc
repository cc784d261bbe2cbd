#include "tests/chaos/shim/image.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <set>
#include <sstream>
#include <string>

#include "tests/chaos/shim/control.h"

// The shim replaces pwrite(), rename() and unlink(), so this file calls their siblings.

namespace varve::chaos {
namespace {

std::string ImagePath(ino_t inode, const char* suffix) {
  static const char* const directory = std::getenv("CHAOS_IMAGE");
  Require(directory != nullptr, "find $CHAOS_IMAGE");
  return std::string(directory) + "/" + std::to_string(inode) + suffix;
}

std::string OpenFilePath(int fd) { return "/proc/self/fd/" + std::to_string(fd); }

struct stat Examine(int fd) {
  struct stat info{};
  Require(fstat(fd, &info) == 0, "examine a file");
  return info;
}

// False if the file has been removed and no directory in the image names it.
bool Pin(int directory, const char* name, ino_t inode) {
  const std::string pin = ImagePath(inode, ".pin");
  if (access(pin.c_str(), F_OK) == 0) return true;
  if (linkat(directory, name, AT_FDCWD, pin.c_str(), AT_SYMLINK_FOLLOW) == 0) return true;
  Require(errno == ENOENT, "pin a file");
  return false;
}

// In place: a kill halfway leaves some of the new bytes, as a power cut during a sync would.
void PersistFile(int fd, const struct stat& info) {
  if (!Pin(AT_FDCWD, OpenFilePath(fd).c_str(), info.st_ino)) return;
  const int copy =
      open(ImagePath(info.st_ino, ".data").c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0644);
  Require(copy >= 0, "open a file's image");
  off_t copied = 0;
  ssize_t count = 1;
  while (count > 0 && copied < info.st_size) {
    count = TEMP_FAILURE_RETRY(sendfile(copy, fd, &copied, info.st_size - copied));
  }
  Require(count >= 0 && ftruncate(copy, copied) == 0, "copy a file into the image");
  close(copy);
}

std::set<ino_t> ListedFiles(const std::string& listing) {
  std::set<ino_t> files;
  std::ifstream in(listing);
  char kind = 0;
  ino_t inode = 0;
  for (std::string name; in >> kind >> inode && std::getline(in, name);) {
    if (kind == 'f') files.insert(inode);
  }
  return files;
}

void ForgetIfRemoved(ino_t inode) {
  const std::string pin = ImagePath(inode, ".pin");
  struct stat info{};
  if (stat(pin.c_str(), &info) != 0 || info.st_nlink > 1) return;
  unlinkat(AT_FDCWD, ImagePath(inode, ".data").c_str(), 0);
  unlinkat(AT_FDCWD, pin.c_str(), 0);
}

void PersistDirectory(int fd, ino_t inode) {
  const std::string listing = ImagePath(inode, ".dir");
  const std::string draft = ImagePath(inode, ".draft");
  std::set<ino_t> gone = ListedFiles(listing);

  DIR* const stream = opendir(OpenFilePath(fd).c_str());
  Require(stream != nullptr, "list a directory");
  std::ofstream out(draft);
  while (const dirent* const entry = readdir(stream)) {
    const std::string name = entry->d_name;
    struct stat info{};
    if (name == "." || name == ".." || fstatat(fd, name.c_str(), &info, 0) != 0) continue;
    const bool is_directory = S_ISDIR(info.st_mode);
    if (!is_directory && gone.erase(info.st_ino) == 0) Pin(fd, name.c_str(), info.st_ino);
    out << (is_directory ? 'd' : 'f') << ' ' << info.st_ino << ' ' << name << '\n';
  }
  closedir(stream);
  out.close();
  Require(out.good() && renameat(AT_FDCWD, draft.c_str(), AT_FDCWD, listing.c_str()) == 0,
          "write a directory's image");
  for (const ino_t file : gone) ForgetIfRemoved(file);
}

}  // namespace

std::mutex& ImageMutex() {
  static std::mutex mutex;
  return mutex;
}

void Persist(int fd) {
  const std::lock_guard lock(ImageMutex());
  const struct stat info = Examine(fd);
  if (S_ISDIR(info.st_mode)) {
    PersistDirectory(fd, info.st_ino);
  } else {
    PersistFile(fd, info);
  }
}

void DropUnsynced(int fd) {
  const std::lock_guard lock(ImageMutex());
  const struct stat info = Examine(fd);
  if (S_ISDIR(info.st_mode)) return;
  std::ostringstream durable;
  durable << std::ifstream(ImagePath(info.st_ino, ".data")).rdbuf();
  std::string bytes = std::move(durable).str();
  bytes.resize(info.st_size);
  Require(pwrite64(fd, bytes.data(), bytes.size(), 0) == info.st_size, "drop unsynced bytes");
}

}  // namespace varve::chaos
