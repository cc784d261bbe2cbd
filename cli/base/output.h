// Data on standard output, and messages on standard error.

#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"

namespace varve::cli {

// Buffered writing to a file descriptor, which stays open. Not thread-safe.
class Output {
 public:
  // Standard output.
  Output() = default;
  explicit Output(int descriptor) : descriptor_(descriptor) {}

  // Append to this, and call FlushIfFull() now and then.
  std::string& buffer() { return buffer_; }

  absl::Status FlushIfFull() { return buffer_.size() < kFullBytes ? absl::OkStatus() : Flush(); }
  // Must be called at the end: the destructor could not report a failure, so it writes nothing.
  absl::Status Flush();

 private:
  static constexpr size_t kFullBytes = size_t{64} << 10;

  int descriptor_ = 1;
  std::string buffer_;
};

// Writes all of `text`, by default to standard output.
absl::Status Print(std::string_view text, int descriptor = 1);

// "12,345".
std::string Grouped(uint64_t count);
// "1 row", "12,345 rows".
std::string Counted(uint64_t count, std::string_view noun);

// Whether a write failed because the reader has gone, as `head` does. A command that returns such a
// status ends quietly and successfully.
bool IsClosedPipe(const absl::Status& status);

// `text` with control characters, direction overrides and invalid UTF-8 spelled as escapes.
std::string Printable(std::string_view text);

// The number of terminal columns that UTF-8 `text` takes, whatever the user's locale.
size_t DisplayWidth(std::string_view text);

// Both write one Printable() line to standard error. The first puts "varve: " before it.
void PrintError(std::string_view message);
void PrintNote(std::string_view message);
// A line for each, after "varve: warning: ".
void PrintWarnings(const std::vector<std::string>& warnings);

}  // namespace varve::cli
