#include "common/system/scratch_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

#include "common/base/status.h"

namespace varve {
namespace {

std::string ScratchDirectory() {
  const char* const set = std::getenv("TMPDIR");
  return set != nullptr && *set != '\0' ? set : "/tmp";
}

std::string ScratchContext(std::string_view name) {
  return fmt::format("{} needs a temporary file in {} (see TMPDIR)", name, ScratchDirectory());
}

}  // namespace

absl::StatusOr<std::unique_ptr<ScratchFile>> ScratchFile::Create(std::string name) {
  std::string path = ScratchDirectory() + "/varve-XXXXXX";
  const int descriptor = ::mkostemp(path.data(), O_CLOEXEC);
  if (descriptor < 0) return absl::ErrnoToStatus(errno, ScratchContext(name));
  ::unlink(path.c_str());
  return std::unique_ptr<ScratchFile>(new ScratchFile(std::move(name), descriptor));
}

ScratchFile::~ScratchFile() { ::close(descriptor_); }

absl::Status ScratchFile::Append(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = ::write(descriptor_, bytes.data(), bytes.size());
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) return absl::ErrnoToStatus(errno, ScratchContext(name_));
    size_ += count;
    bytes.remove_prefix(count);
  }
  return absl::OkStatus();
}

absl::Status ScratchFile::ReadWithin(uint64_t offset, uint64_t length, char* out) const {
  for (uint64_t done = 0; done < length;) {
    const ssize_t count =
        ::pread(descriptor_, out + done, length - done, static_cast<off_t>(offset + done));
    if (count > 0) {
      done += count;
    } else if (count == 0 || errno != EINTR) {
      return absl::ErrnoToStatus(count == 0 ? EIO : errno, ScratchContext(name_));
    }
  }
  return absl::OkStatus();
}

}  // namespace varve
