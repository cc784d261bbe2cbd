#pragma once

#include <string>

#include "common/net/http/http_request.h"
#include "coordinator/routing/router.h"

namespace varve {

// The answer of a JSON route. A short one is sent whole, and a long one as it grows. Not
// thread-safe.
class HttpAnswer final : public Router::Caller {
 public:
  explicit HttpAnswer(HttpRequest& request)
      : request_(request), cancellation_([&request] { return request.ClientHasGone(); }) {}

  bool HasBeenAnswered() const override { return request_.streaming() || !body_.empty(); }
  Cancellation cancellation() const override { return cancellation_; }

  void SetCsv() { content_type_ = "text/csv; charset=utf-8"; }
  // Append to this, and call SendIfLong() now and then.
  std::string& body() { return body_; }
  absl::Status SendIfLong();

  // What the handler returns. A failure is a JSON error, or breaks off an answer that has begun.
  HttpResponse Finish(const absl::Status& status) &&;

 private:
  HttpRequest& request_;
  const Cancellation cancellation_;
  const char* content_type_ = "application/json";
  std::string body_;
};

}  // namespace varve
