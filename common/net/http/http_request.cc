#include "common/net/http/http_request.h"

#include <algorithm>
#include <charconv>
#include <ctime>

#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "common/base/text.h"
#include "common/net/http/client_socket.h"
#include "fmt/chrono.h"

namespace varve {
namespace {

// A "%" without two hexadecimal digits stands for itself.
std::string PercentDecoded(std::string_view text, bool plus_is_space) {
  std::string decoded;
  for (size_t i = 0; i < text.size(); ++i) {
    const char* const digits = text.data() + i + 1;
    if (uint8_t byte = 0; text[i] == '%' && i + 2 < text.size() &&
                          std::from_chars(digits, digits + 2, byte, 16).ptr == digits + 2) {
      decoded += static_cast<char>(byte);
      i += 2;
    } else {
      decoded += plus_is_space && text[i] == '+' ? ' ' : text[i];
    }
  }
  return decoded;
}

std::string PathOfTarget(std::string_view target) {
  target = target.substr(0, target.find('?'));
  // What a client sends to a proxy begins with a scheme and a host.
  if (const size_t scheme = target.find("://");
      !target.starts_with('/') && scheme != std::string_view::npos) {
    target.remove_prefix(std::min(target.find('/', scheme + 3), target.size()));
  }
  return PercentDecoded(target, /*plus_is_space=*/false);
}

// All but the header that says where the body ends, and the empty line.
std::string StartOfHead(const HttpResponse& response, bool close) {
  std::string message = fmt::format(
      "HTTP/1.1 {} {}\r\nDate: {:%a, %d %b %Y %H:%M:%S} GMT\r\nConnection: {}\r\n", response.code,
      ReasonPhrase(response.code), fmt::gmtime(std::time(nullptr)), close ? "close" : "keep-alive");
  for (const auto& [name, value] : response.headers) {
    message += fmt::format("{}: {}\r\n", name, value);
  }
  if (response.code != 204) {
    message += fmt::format("Content-Type: {}\r\nX-Content-Type-Options: nosniff\r\n",
                           response.content_type);
  }
  return message;
}

}  // namespace

std::string EncodeResponse(const HttpResponse& response, bool close, bool with_body) {
  std::string message = StartOfHead(response, close);
  const bool has_content = response.code != 204;
  if (has_content) message += fmt::format("Content-Length: {}\r\n", response.body.size());
  message += "\r\n";
  if (has_content && with_body) message += response.body;
  return message;
}

FormFields ParseForm(std::string_view form) {
  FormFields fields;
  for (const absl::string_view field : absl::StrSplit(ToAbsl(form), '&', absl::SkipEmpty())) {
    const std::pair<absl::string_view, absl::string_view> halves =
        absl::StrSplit(field, absl::MaxSplits('=', 1));
    fields.emplace_back(PercentDecoded(FromAbsl(halves.first), /*plus_is_space=*/true),
                        PercentDecoded(FromAbsl(halves.second), /*plus_is_space=*/true));
  }
  return fields;
}

std::string FormValue(std::string_view form, const char* name) {
  for (const absl::string_view pair : absl::StrSplit(ToAbsl(form), '&')) {
    const size_t equals = pair.find('=');
    if (equals != absl::string_view::npos && absl::EqualsIgnoreCase(pair.substr(0, equals), name)) {
      return PercentDecoded(FromAbsl(pair.substr(equals + 1)), /*plus_is_space=*/true);
    }
  }
  return "";
}

HttpRequest::HttpRequest(RequestHead head, RequestReader& reader, ClientSocket& socket)
    : head_(std::move(head)),
      path_(PathOfTarget(head_.target)),
      reader_(reader),
      socket_(socket),
      awaits_continue_(head_.is_http_11 && !reader.body_ended() &&
                       absl::EqualsIgnoreCase(ToAbsl(Header("Expect")), "100-continue")) {}

std::string_view HttpRequest::Header(const char* name) const {
  for (const auto& [key, value] : head_.headers) {
    if (absl::EqualsIgnoreCase(key, name)) return value;
  }
  return "";
}

std::string_view HttpRequest::query() const {
  const size_t mark = head_.target.find('?');
  return mark == std::string::npos ? "" : std::string_view(head_.target).substr(mark + 1);
}

std::string HttpRequest::Parameter(const char* name) const { return FormValue(query(), name); }

absl::StatusOr<size_t> HttpRequest::Read(std::span<char> buffer) {
  // If this fails, so does the read.
  if (std::exchange(awaits_continue_, false)) socket_.Write("HTTP/1.1 100 Continue\r\n\r\n");
  return reader_.ReadBody(buffer);
}

// HTTP/1.0 has no chunks, so there the end of the connection ends the body.
bool HttpRequest::StreamCloses() const {
  return !head_.is_http_11 || !head_.keep_alive || !reader_.body_ended();
}

absl::Status HttpRequest::Stream(std::string_view content_type, std::string_view part) {
  std::string message;
  if (!std::exchange(streaming_, true)) {
    socket_.Renew();
    message = StartOfHead({.content_type = std::string(content_type), .headers = stream_headers_},
                          StreamCloses());
    message += head_.is_http_11 ? "Transfer-Encoding: chunked\r\n\r\n" : "\r\n";
  }
  // An empty chunk would end the body.
  if (!part.empty() && method() != "HEAD") {
    message += head_.is_http_11 ? fmt::format("{:x}\r\n{}\r\n", part.size(), part) : part;
  }
  stream_broken_ = stream_broken_ || !socket_.Write(message);
  return stream_broken_ ? absl::CancelledError("the client has gone or stopped reading")
                        : absl::OkStatus();
}

std::string HttpRequest::Peer() const { return socket_.Peer(); }

bool HttpRequest::ClientHasGone() const { return socket_.InputClosed(); }

void HttpRequest::BreakOff() const { socket_.Cut(); }

bool HttpRequest::Finish(const HttpResponse& response, bool close) {
  socket_.Renew();
  const bool with_body = method() != "HEAD";
  if (!streaming_) return socket_.Write(EncodeResponse(response, close, with_body)) && !close;
  if (response.code != 200 || !Stream(response.content_type, response.body).ok()) return false;
  if (head_.is_http_11 && with_body && !socket_.Write("0\r\n\r\n")) return false;
  return !close && !StreamCloses();
}

}  // namespace varve
