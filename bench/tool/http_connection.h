#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace varve::bench {

// A keep-alive connection to any store. Calls block. Not thread-safe.
class HttpConnection {
 public:
  // `address` is IP:PORT.
  static absl::StatusOr<std::unique_ptr<HttpConnection>> Open(const std::string& address);
  ~HttpConnection();

  // Both return the reply's body once all of it has been read. A reply of 429 or 503 is
  // RESOURCE_EXHAUSTED, and any other that is not 2xx is UNKNOWN.
  absl::StatusOr<std::string> Get(std::string_view target) { return Request("GET", target, ""); }
  absl::StatusOr<std::string> Post(std::string_view target, std::string_view body) {
    return Request("POST", target, body);
  }

 private:
  struct State;

  explicit HttpConnection(std::string address);
  absl::StatusOr<std::string> Request(std::string_view method, std::string_view target,
                                      std::string_view body);

  const std::string address_;
  const std::unique_ptr<State> state_;
};

}  // namespace varve::bench
