#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/base/clock.h"
#include "common/system/file_system.h"
#include "common/system/scratch_file.h"

struct z_stream_s;  // NOLINT(readability-identifier-naming): zlib's name.

namespace varve::cli {

// The bytes of a file or pipe from start to end, unpacked if they are gzip. Errors name the file.
// Not thread-safe.
class ByteSource {
 public:
  // "-" is standard input.
  static absl::StatusOr<std::unique_ptr<ByteSource>> Open(const std::string& path);
  ByteSource(const ByteSource&) = delete;
  ByteSource& operator=(const ByteSource&) = delete;
  ~ByteSource();

  // At least the first 16 bytes, if there are as many and a pipe does not pause after a shorter
  // line. Good until the first Read().
  std::string_view head() const { return ahead_; }
  // Whether Read() has something to go on with, or gets it within `timeout`.
  bool AwaitInput(Duration timeout) const;
  // Appends some bytes. False at the end. After a stop signal (cli/base/stop_signal.h) it gives
  // what a pipe held at that moment, and then fails with CANCELLED.
  absl::StatusOr<bool> Read(std::string& out);
  // Only for a source that has a size().
  absl::Status Rewind();

  // The same bytes for reading at any offset, in place of any Read(). A pipe or a gzip file is
  // copied into a scratch file.
  absl::StatusOr<std::unique_ptr<ReadableFile>> ToFile();
  // The same bytes from a scratch file, and so with a size(), in place of any Read().
  absl::StatusOr<std::unique_ptr<ByteSource>> Spool();

  // For messages.
  const std::string& name() const { return name_; }
  bool is_gzip() const { return stream_ != nullptr; }
  // These two count bytes as they are stored. A pipe has no size.
  std::optional<uint64_t> size() const { return size_; }
  uint64_t position() const { return position_; }

 private:
  ByteSource(std::string name, bool is_named, int descriptor);

  absl::Status Start();
  bool Poll(Duration timeout) const;
  absl::StatusOr<std::unique_ptr<ScratchFile>> CopyToScratch();
  absl::StatusOr<bool> ReadStored(std::string& out);
  absl::StatusOr<bool> Inflate(std::string& out);

  const std::string name_;
  const bool is_named_;
  const int descriptor_;
  std::optional<uint64_t> size_;
  // Standard input may be partway through a file.
  int64_t start_offset_ = 0;
  uint64_t position_ = 0;
  std::string ahead_;
  // Where reading ends, once a stop signal has come.
  std::optional<uint64_t> stop_position_;

  std::unique_ptr<z_stream_s> stream_;
  std::string packed_;
  bool within_member_ = false;
};

// ByteSource::Open(), and then ToFile().
absl::StatusOr<std::unique_ptr<ReadableFile>> OpenAsFile(const std::string& path);

}  // namespace varve::cli
