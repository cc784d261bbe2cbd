#pragma once

#include <string>

#include "coordinator/frontend/http/http_caller.h"

namespace varve {

// The answer of a JSON route. A short one is sent whole, and a long one as it grows. Not
// thread-safe.
class HttpAnswer final : public HttpCaller {
 public:
  using HttpCaller::HttpCaller;

  bool HasBeenAnswered() const override { return request_.streaming() || !body_.empty(); }

  // Gives the warning in a header, for an answer whose body has no place for it. Call it before the
  // body has anything.
  void Warn(std::string_view warning);
  void SetCsv() { content_type_ = "text/csv; charset=utf-8"; }
  // Append to this, and call SendIfLong() now and then.
  std::string& body() { return body_; }
  absl::Status SendIfLong();

  // What the handler returns. A failure is a JSON error, or breaks off an answer that has begun.
  HttpResponse Finish(const absl::Status& status) &&;

 private:
  std::vector<std::pair<std::string, std::string>> headers_ = {{"Cache-Control", "no-store"}};
  const char* content_type_ = "application/json";
  std::string body_;
};

}  // namespace varve
