#include "common/http/http_request.h"

#include <algorithm>
#include <chrono>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "civetweb.h"
#include "common/clock.h"
#include "common/status.h"
#include "common/text.h"
#include "fmt/chrono.h"

namespace varve {
namespace {

// CivetWeb's timeout applies to each read as a whole, so this much must arrive within it.
constexpr size_t kMaxReadBytes = size_t{64} << 10;

constexpr Duration kDiscardPatience = std::chrono::seconds(30);

std::string_view OrEmpty(const char* text) { return text == nullptr ? "" : text; }

bool IsHttp11(const mg_connection* connection) {
  return OrEmpty(mg_get_request_info(connection)->http_version) == "1.1";
}

}  // namespace

HttpRequest::HttpRequest(mg_connection* connection) : connection_(connection) {
  if (!absl::EqualsIgnoreCase(ToAbsl(Header("Transfer-Encoding")), "chunked")) {
    body_size_ = std::max<int64_t>(mg_get_request_info(connection)->content_length, 0);
  }
  body_ended_ = body_size_ == 0;
  awaits_continue_ =
      IsHttp11(connection) && absl::EqualsIgnoreCase(ToAbsl(Header("Expect")), "100-continue");
}

std::string_view HttpRequest::method() const {
  return OrEmpty(mg_get_request_info(connection_)->request_method);
}

std::string_view HttpRequest::path() const {
  return OrEmpty(mg_get_request_info(connection_)->local_uri);
}

std::string_view HttpRequest::Header(const char* name) const {
  return FromAbsl(absl::StripAsciiWhitespace(ToAbsl(OrEmpty(mg_get_header(connection_, name)))));
}

std::string HttpRequest::Parameter(const char* name) const {
  const std::string_view query = OrEmpty(mg_get_request_info(connection_)->query_string);
  std::string value(query.size() + 1, '\0');
  value.resize(
      std::max(mg_get_var(query.data(), query.size(), name, value.data(), value.size()), 0));
  return value;
}

absl::StatusOr<size_t> HttpRequest::Read(std::span<char> buffer) {
  VARVE_CHECK(!buffer.empty());
  if (body_ended_) return 0;
  if (std::exchange(awaits_continue_, false)) {
    constexpr std::string_view kContinue = "HTTP/1.1 100 Continue\r\n\r\n";
    mg_write(connection_, kContinue.data(), kContinue.size());
  }

  size_t wanted = std::min(buffer.size(), kMaxReadBytes);
  if (body_size_) wanted = std::min(wanted, *body_size_ - bytes_read_);
  const int result = body_broken_ ? -1 : mg_read(connection_, buffer.data(), wanted);
  const size_t got = std::max(result, 0);
  bytes_read_ += got;
  // A short read is the end of a chunked body, but a timeout or a hang-up in any other.
  body_broken_ = result < 0 || (body_size_ && got < wanted);
  if (body_broken_) {
    return absl::DeadlineExceededError(
        body_size_ ? fmt::format("the body stopped after {} of {} bytes", bytes_read_, *body_size_)
                   : "the chunked body stopped early or is malformed");
  }
  body_ended_ = body_size_ ? bytes_read_ == *body_size_ : got < wanted;
  return got;
}

bool HttpRequest::KeepsAlive() const {
  const std::string wish = absl::AsciiStrToLower(ToAbsl(Header("Connection")));
  return wish.empty() ? IsHttp11(connection_) : absl::StrContains(wish, "keep-alive");
}

void HttpRequest::Reply(const HttpResponse& response, bool close) {
  close = close || !body_ended_ || !KeepsAlive();
  std::string message =
      fmt::format("HTTP/1.1 {} {}\r\nDate: {:%a, %d %b %Y %H:%M:%S} GMT\r\nConnection: {}\r\n",
                  response.code, mg_get_response_code_text(nullptr, response.code),
                  fmt::gmtime(std::time(nullptr)), close ? "close" : "keep-alive");
  for (const auto& [name, value] : response.headers) {
    message += fmt::format("{}: {}\r\n", name, value);
  }
  const bool has_content = response.code != 204;
  if (has_content) {
    message +=
        fmt::format("Content-Type: {}\r\nX-Content-Type-Options: nosniff\r\nContent-Length: {}\r\n",
                    response.content_type, response.body.size());
  }
  message += "\r\n";
  if (has_content && method() != "HEAD") message += response.body;

  const bool sent = mg_write(connection_, message.data(), message.size()) == std::ssize(message);
  if (close || !sent) mg_disable_connection_keep_alive(connection_);
  if (sent && !body_ended_) DiscardBody();
}

void HttpRequest::DiscardBody() {
  awaits_continue_ = false;
  std::vector<char> buffer(kMaxReadBytes);
  const Duration deadline = SystemClock().Elapsed() + kDiscardPatience;
  while (!body_ended_ && SystemClock().Elapsed() < deadline) {
    if (!Read(buffer).ok()) return;
  }
}

}  // namespace varve
