#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace varve::cli {

// A file that appears under its name, whole, only when it is committed. Until then it has no name
// if the file system allows that, so not even a kill leaves anything behind.
class OutputFile {
 public:
  // "-", a pipe or a device is written to as it is.
  static absl::StatusOr<std::unique_ptr<OutputFile>> Create(const std::string& path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  bool is_stream() const { return target_.empty(); }
  int descriptor() const { return descriptor_; }
  // Where to open it again. Not for a stream.
  const std::string& working_path() const { return working_path_; }

  // Durably replaces whatever has the name.
  absl::Status Commit();

  // `status`, with the file's own name in place of the working path.
  absl::Status Reworded(const absl::Status& status) const;

 private:
  explicit OutputFile(std::string name) : name_(std::move(name)) {}

  absl::Status OpenBeside(const std::string& target);

  const std::string name_;
  // With symbolic links followed.
  std::string target_;
  int descriptor_ = -1;
  std::string working_path_;
  // The name that it has just before it is committed, or all along if it cannot do without one.
  std::string partial_path_;
};

}  // namespace varve::cli
