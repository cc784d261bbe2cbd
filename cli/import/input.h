#pragma once

#include <iconv.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace varve::cli {

// A file or pipe as UTF-8, seen through a window that the reader slides along it. A byte-order mark
// is dropped, and UTF-16 and UTF-32 are converted. Errors name the file. Not thread-safe.
class Input {
 public:
  // "-" is standard input. `encoding` is an iconv name for text without a byte-order mark, or empty
  // for UTF-8, which is passed on unchecked.
  static absl::StatusOr<std::unique_ptr<Input>> Open(const std::string& path,
                                                     std::string_view encoding = {});
  static bool IsKnownEncoding(const std::string& encoding);

  Input(const Input&) = delete;
  Input& operator=(const Input&) = delete;
  ~Input();

  std::string_view window() const { return std::string_view(text_).substr(consumed_); }
  // Whether the window reaches the end of the input.
  bool at_end() const { return at_end_; }
  void Consume(size_t bytes) { consumed_ += bytes; }
  // Widens the window to at least `bytes`, or to the end. Invalidates views of it.
  absl::Status Fill(size_t bytes);

  // Returns to the start, once. For this, all that is read from a pipe is kept in memory until
  // Rewind() or WillNotRewind() is called.
  absl::Status Rewind();
  void WillNotRewind();

  // For messages.
  const std::string& name() const { return name_; }
  // A pipe has none.
  std::optional<uint64_t> size() const { return size_; }
  // How many of the input's own bytes have been read.
  uint64_t position() const { return position_; }

 private:
  Input(std::string name, int descriptor) : name_(std::move(name)), descriptor_(descriptor) {}

  absl::Status Start(std::string_view encoding);
  // Appends to `raw_`, unless the input has ended.
  absl::Status Read();
  // Moves all whole characters from `raw_` to `text_`.
  absl::Status Decode();

  const std::string name_;
  const int descriptor_;
  std::optional<uint64_t> size_;
  // Where the text starts in a file, which standard input may have been partway through.
  int64_t start_offset_ = 0;
  size_t mark_bytes_ = 0;
  uint64_t position_ = 0;

  std::string encoding_;
  // None for UTF-8.
  std::optional<iconv_t> converter_;
  std::string raw_;
  std::string text_;
  size_t consumed_ = 0;
  bool keep_consumed_ = false;
  bool at_end_ = false;
};

}  // namespace varve::cli
