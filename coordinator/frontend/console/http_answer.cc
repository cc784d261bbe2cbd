#include "coordinator/frontend/console/http_answer.h"

#include "common/base/log.h"
#include "common/base/status.h"
#include "nlohmann/json.hpp"

namespace varve {
namespace {

constexpr size_t kLongAnswerBytes = size_t{256} << 10;

int CodeOfReadError(const absl::Status& status) {
  if (absl::IsInvalidArgument(status) || absl::IsOutOfRange(status)) return 400;
  if (absl::IsNotFound(status)) return 404;
  if (absl::IsResourceExhausted(status)) return 429;
  if (absl::IsCancelled(status)) return 504;
  return IsRetryable(status) ? 503 : 500;
}

}  // namespace

void HttpAnswer::Warn(std::string_view warning) {
  // As JSON in ASCII, a user's text cannot end the header or start another.
  const std::string text =
      nlohmann::json(warning).dump(-1, ' ', true, nlohmann::json::error_handler_t::replace);
  request_.AddStreamHeader(headers_.emplace_back("Varve-Warning", text).first, text);
}

absl::Status HttpAnswer::SendIfLong() {
  if (body_.size() < kLongAnswerBytes) return absl::OkStatus();
  absl::Status sent = request_.Stream(content_type_, body_);
  body_.clear();
  return sent;
}

HttpResponse HttpAnswer::Finish(const absl::Status& status) && {
  HttpResponse response{
      .content_type = content_type_, .body = std::move(body_), .headers = std::move(headers_)};
  if (status.ok()) return response;
  if (request_.streaming() && !absl::IsCancelled(status)) {
    Log(LogLevel::kWarning, "an answer of {} was broken off: {}", request_.path(),
        MessageOf(status));
  }
  const nlohmann::json json = {{"error", MessageOf(status)}};
  response.code = CodeOfReadError(status);
  response.content_type = "application/json";
  response.body = json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n";
  if (IsRetryable(status)) response.headers.emplace_back("Retry-After", "1");
  return response;
}

}  // namespace varve
