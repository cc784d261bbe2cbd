#pragma once

#include <iconv.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/input/byte_source.h"

namespace varve::cli {

// A file or pipe as UTF-8, seen through a window that the reader slides along it. A byte-order mark
// is dropped, and UTF-16 and UTF-32 are converted. So is Windows-1252, if the first bytes beyond
// ASCII cannot be UTF-8. Errors name the file. Not thread-safe.
class Input {
 public:
  // `encoding` is an iconv name for text without a byte-order mark, or empty.
  static absl::StatusOr<std::unique_ptr<Input>> Open(std::unique_ptr<ByteSource> source,
                                                     std::string_view encoding = {});
  static absl::StatusOr<std::unique_ptr<Input>> Open(const std::string& path);
  static bool IsKnownEncoding(const std::string& encoding);

  Input(const Input&) = delete;
  Input& operator=(const Input&) = delete;
  ~Input();

  std::string_view window() const { return std::string_view(text_).substr(consumed_); }
  // Whether the window reaches the end of the input.
  bool at_end() const { return at_end_; }
  void Consume(size_t bytes) { consumed_ += bytes; }
  // Widens the window to at least `bytes`, or to the end, or until it pauses. Invalidates views of
  // it.
  absl::Status Fill(size_t bytes);

  // From now on the input pauses when a pipe has kept what was read waiting for a moment, or a stop
  // signal has come. Fill() then adds nothing until the reader has sent what it can and calls
  // Resume(). A file never pauses.
  void PauseWhenSlow() { may_pause_ = !source_->size(); }
  bool paused() const { return paused_; }
  void Resume() {
    paused_ = false;
    patience_.reset();
  }

  struct Arrival {
    // How much of the window had been read by then.
    size_t bytes = 0;
    int64_t time = 0;
  };
  // The read from a pipe that gave the window's byte at `offset`. Nothing for a file.
  std::optional<Arrival> ArrivalOf(size_t offset) const;

  // Returns to the start. For this, all that is read from a pipe is kept in memory until
  // WillNotRewind() is called.
  absl::Status Rewind();
  void WillNotRewind() { keep_consumed_ = false; }

  // For messages.
  const std::string& name() const { return source_->name(); }
  // Such as "UTF-8, gzip".
  std::string Description() const;
  // Whether it has come to take the text for Windows-1252.
  bool guessed_encoding() const { return guessed_; }
  // As ByteSource's.
  std::optional<uint64_t> size() const { return source_->size(); }
  uint64_t position() const { return source_->position(); }
  // How many bytes have been converted, after any unpacking.
  uint64_t decoded() const { return decoded_; }

 private:
  explicit Input(std::unique_ptr<ByteSource> source) : source_(std::move(source)) {}

  absl::Status Start(std::string_view encoding);
  // Waits for the source while `patience_` lasts, and returns whether it can be read.
  bool AwaitMore();
  absl::Status ConvertFrom(std::string_view encoding);
  // Settles an open encoding, if `raw_` has enough that is not ASCII.
  absl::Status Guess();
  // Moves all whole characters from `raw_` to `text_`.
  absl::Status Decode();

  const std::unique_ptr<ByteSource> source_;
  size_t mark_bytes_ = 0;
  uint64_t decoded_ = 0;

  // Empty while all has been ASCII.
  std::string encoding_;
  bool guessed_ = false;
  // None for UTF-8, which is passed on unchecked.
  std::optional<iconv_t> converter_;
  std::string raw_;
  std::string text_;
  size_t consumed_ = 0;
  // The reads from a pipe that gave `text_`, from whose start their bytes count.
  std::vector<Arrival> arrivals_;
  bool keep_consumed_ = false;
  bool at_end_ = false;
  bool may_pause_ = false;
  bool paused_ = false;
  // How much longer the text that has been read since Resume() may wait. Empty if there is none.
  std::optional<Duration> patience_;
};

}  // namespace varve::cli
