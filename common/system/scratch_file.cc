#include "common/system/scratch_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <filesystem>

#include "common/base/status.h"

namespace varve {
namespace {

std::string ScratchDirectory() {
  const char* const set = std::getenv("TMPDIR");
  return set != nullptr && *set != '\0' ? set : "/tmp";
}

}  // namespace

absl::StatusOr<std::unique_ptr<ScratchFile>> ScratchFile::Create(std::string name,
                                                                 const std::string& directory) {
  const std::string place = directory.empty() ? ScratchDirectory() : directory;
  std::string context = fmt::format("{} needs a temporary file in {}{}", name, place,
                                    directory.empty() ? " (see TMPDIR)" : "");
  std::string path = place + "/varve-XXXXXX";
  const int descriptor = ::mkostemp(path.data(), O_CLOEXEC);
  if (descriptor < 0) return absl::ErrnoToStatus(errno, context);
  ::unlink(path.c_str());
  return std::unique_ptr<ScratchFile>(
      new ScratchFile(std::move(name), std::move(context), descriptor));
}

bool ScratchFile::HasFree(double part, uint64_t bytes, const std::string& directory) {
  std::error_code error;
  const auto disk =
      std::filesystem::space(directory.empty() ? ScratchDirectory() : directory, error);
  return error || disk.available > bytes ||
         static_cast<double>(disk.available) > part * static_cast<double>(disk.capacity);
}

ScratchFile::~ScratchFile() { ::close(descriptor_); }

absl::Status ScratchFile::Append(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = ::write(descriptor_, bytes.data(), bytes.size());
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) return absl::ErrnoToStatus(errno, context_);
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
      return absl::ErrnoToStatus(count == 0 ? EIO : errno, context_);
    }
  }
  return absl::OkStatus();
}

}  // namespace varve
