// The syntax of HTTP/1.1 requests. Keeps Boost's headers out of every other file.

#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"

namespace varve {

struct RequestHead {
  std::string method;
  std::string target;
  bool is_http_11 = false;
  bool keep_alive = false;
  // A chunked body has none.
  std::optional<uint64_t> body_size;
  std::vector<std::pair<std::string, std::string>> headers;
};

// Reads one request after another from a connection. Not thread-safe.
class RequestReader {
 public:
  // Fills some of its argument and returns how much: 0 if no more will come.
  using Source = std::function<size_t(std::span<char>)>;

  static constexpr size_t kMaxHeadBytes = size_t{16} << 10;

  explicit RequestReader(Source source);
  ~RequestReader();

  // The body before it must have ended. CANCELLED if the source ends first, OUT_OF_RANGE past
  // kMaxHeadBytes, and INVALID_ARGUMENT if it is malformed. No error quotes the input.
  absl::StatusOr<RequestHead> ReadHead();
  // As HttpRequest::Read(). A body of known size goes from the source straight into `buffer`.
  absl::StatusOr<size_t> ReadBody(std::span<char> buffer);

  bool body_ended() const { return body_ended_; }
  // Whether it holds input that it has not used yet.
  bool has_input() const { return !unused_.empty(); }

 private:
  class Parser;

  // Adds to `unused_` until that has `most` bytes at most. False if nothing came or there is no
  // room.
  bool Fill(size_t most);
  // These two return 0 if the body has broken off.
  size_t ReadSized(std::span<char> buffer);
  size_t ReadChunked(std::span<char> buffer);

  const Source source_;
  const std::unique_ptr<char[]> input_;
  std::string_view unused_;
  std::unique_ptr<Parser> parser_;
  std::optional<uint64_t> body_size_;
  uint64_t body_read_ = 0;
  bool body_ended_ = true;
  bool body_broken_ = false;
};

// "Not Found" for 404.
std::string_view ReasonPhrase(int code);

}  // namespace varve
