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
#include "common/net/http/request_reader.h"

namespace varve {

class ClientSocket;

struct HttpResponse {
  int code = 200;
  std::string content_type = "text/plain; charset=utf-8";
  std::string body;
  // Never users' text.
  std::vector<std::pair<std::string, std::string>> headers;
};

// As it goes on the wire. `close` says that the connection ends after it.
std::string EncodeResponse(const HttpResponse& response, bool close, bool with_body);

using FormFields = std::vector<std::pair<std::string, std::string>>;

// The decoded names and values of a URL's query, or of a form: "a=1&b=x+y".
FormFields ParseForm(std::string_view form);
// The first value of that name in a query or a form, decoded. Empty if there is none.
std::string FormValue(std::string_view form, const char* name);

// A request whose head has arrived, and whose body is read on demand. It and the views that it
// returns are valid until its handler returns. Not thread-safe.
class HttpRequest {
 public:
  // `reader` has just read `head` from `socket`.
  HttpRequest(RequestHead head, RequestReader& reader, ClientSocket& socket);
  HttpRequest(const HttpRequest&) = delete;
  HttpRequest& operator=(const HttpRequest&) = delete;

  std::string_view method() const { return head_.method; }
  // Decoded, and without the query.
  std::string_view path() const { return path_; }
  // `name` may be in any case. Empty if there is no such header.
  std::string_view Header(const char* name) const;
  // What follows the "?", not decoded.
  std::string_view query() const;
  // The first query parameter of that name, decoded. Empty if there is none.
  std::string Parameter(const char* name) const;

  // The size that the client declared. A chunked body has none.
  std::optional<uint64_t> body_size() const { return head_.body_size; }

  // Reads the next bytes of the body into `buffer`, which is not empty, and returns how many: 0
  // only after the whole body. Fails with DEADLINE_EXCEEDED if the client stalls or leaves first,
  // or breaks the chunked coding. The first call answers "Expect: 100-continue".
  absl::StatusOr<size_t> Read(std::span<char> buffer);

  // Sends the next `part` of a 200 response at once, after its head if it is the first. Fails with
  // CANCELLED if the client has gone or stalls. Once a part has been sent, the handler's result
  // only says how the response ends: a 200 completes it with its body, and any other code breaks
  // the connection off, so that the client cannot take what it has for the whole.
  absl::Status Stream(std::string_view content_type, std::string_view part);
  // Whether Stream() has been called.
  bool streaming() const { return streaming_; }
  // The client's address and port. Thread-safe.
  std::string Peer() const;

  // Whether the client has closed its side of the connection. Thread-safe.
  bool ClientHasGone() const;
  // Cuts the connection, so that a Stream() that is waiting for the client fails. Thread-safe.
  void BreakOff() const;
  // Adds a header to the head that Stream() will send.
  void AddStreamHeader(std::string name, std::string value) {
    stream_headers_.emplace_back(std::move(name), std::move(value));
  }

  // For the server: sends the handler's result. Returns whether the connection can go on, which it
  // does not if `close` is set.
  bool Finish(const HttpResponse& response, bool close);

 private:
  // Whether the connection cannot go on after a streamed response.
  bool StreamCloses() const;

  const RequestHead head_;
  const std::string path_;
  RequestReader& reader_;
  ClientSocket& socket_;
  bool awaits_continue_;
  std::vector<std::pair<std::string, std::string>> stream_headers_;
  bool streaming_ = false;
  bool stream_broken_ = false;
};

}  // namespace varve
