#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"

namespace varve {

// Holds what is too large for memory, in $TMPDIR. It has no name there, so it goes with the
// process. What has been appended may be read while another thread appends more.
class ScratchFile final : public ReadableFile {
 public:
  // `name` is what messages call it. A `directory` takes the place of $TMPDIR.
  static absl::StatusOr<std::unique_ptr<ScratchFile>> Create(std::string name,
                                                             const std::string& directory = {});
  // Whether more than this part of the disk that Create() would use, or more than `bytes`, is free.
  // True if that cannot be told.
  static bool HasFree(double part, uint64_t bytes, const std::string& directory = {});
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;
  ~ScratchFile() override;

  absl::Status Append(std::string_view bytes);
  // Stays this file's.
  int descriptor() const { return descriptor_; }

  const std::string& path() const override { return name_; }
  uint64_t size() const override { return size_; }

 private:
  ScratchFile(std::string name, std::string context, int descriptor)
      : name_(std::move(name)), context_(std::move(context)), descriptor_(descriptor) {}

  absl::Status ReadWithin(uint64_t offset, uint64_t length, char* out) const override;

  const std::string name_;
  // What an error begins with.
  const std::string context_;
  const int descriptor_;
  std::atomic<uint64_t> size_ = 0;
};

}  // namespace varve
