#pragma once

#include <string>
#include <utility>

#include "common/system/file_system.h"

namespace varve::test {

class StringFile : public ReadableFile {
 public:
  explicit StringFile(std::string bytes, std::string path = "x.tsfile")
      : path_(std::move(path)), bytes_(std::move(bytes)) {}

  const std::string& path() const override { return path_; }
  uint64_t size() const override { return bytes_.size(); }
  int reads() const { return reads_; }

 private:
  absl::Status ReadWithin(uint64_t offset, uint64_t length, char* out) const override {
    ++reads_;
    bytes_.copy(out, length, offset);
    return absl::OkStatus();
  }

  std::string path_;
  std::string bytes_;
  mutable int reads_ = 0;
};

}  // namespace varve::test
