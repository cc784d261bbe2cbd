// What an HTTP handler is given, and what it returns.

#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"

struct mg_connection;

namespace varve {

struct HttpResponse {
  int code = 200;
  std::string content_type = "text/plain; charset=utf-8";
  std::string body;
  // Never users' text.
  std::vector<std::pair<std::string, std::string>> headers;
};

// A request whose head has arrived, and whose body is read on demand. It and the views that it
// returns are valid until its handler returns. Not thread-safe.
class HttpRequest {
 public:
  explicit HttpRequest(mg_connection* connection);
  HttpRequest(const HttpRequest&) = delete;
  HttpRequest& operator=(const HttpRequest&) = delete;

  std::string_view method() const;
  // Decoded, and without the query.
  std::string_view path() const;
  // `name` may be in any case. Empty if there is no such header.
  std::string_view Header(const char* name) const;
  // The first query parameter of that name, decoded. Empty if there is none.
  std::string Parameter(const char* name) const;

  // The size that the client declared. A chunked body has none.
  std::optional<uint64_t> body_size() const { return body_size_; }

  // Reads the next bytes of the body into `buffer`, which is not empty, and returns how many: 0
  // only after the whole body. Fails with DEADLINE_EXCEEDED if the client stalls or leaves first,
  // or breaks the chunked coding. The first call answers "Expect: 100-continue".
  absl::StatusOr<size_t> Read(std::span<char> buffer);

 private:
  friend class HttpServer;

  // Sends `response`, and closes the connection after it if told to or if the body is unread.
  void Reply(const HttpResponse& response, bool close);
  // Closing a socket that has unread input resets it, and the client may lose the reply.
  void DiscardBody();
  bool KeepsAlive() const;

  mg_connection* const connection_;
  std::optional<uint64_t> body_size_;
  uint64_t bytes_read_ = 0;
  bool awaits_continue_ = false;
  bool body_ended_ = false;
  bool body_broken_ = false;
};

}  // namespace varve
