#include "bench/tool/http_connection.h"

#include <array>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <utility>

#include "absl/strings/numbers.h"
#include "fmt/core.h"

namespace varve::bench {
namespace {

namespace asio = boost::asio;
namespace beast = boost::beast;

// Beast reads no more at a time than its buffer has room for.
constexpr size_t kReadBytes = 64 << 10;
constexpr size_t kQuotedReplyBytes = 500;

}  // namespace

struct HttpConnection::State {
  asio::io_context context;
  asio::ip::tcp::socket socket{context};
  beast::flat_buffer received;
};

HttpConnection::HttpConnection(std::string address)
    : address_(std::move(address)), state_(std::make_unique<State>()) {
  state_->received.reserve(kReadBytes);
}

HttpConnection::~HttpConnection() = default;

absl::StatusOr<std::unique_ptr<HttpConnection>> HttpConnection::Open(const std::string& address) {
  const size_t colon = address.rfind(':');
  beast::error_code error;
  const asio::ip::address ip = asio::ip::make_address(address.substr(0, colon), error);
  uint32_t port = 0;
  if (error || !absl::SimpleAtoi(address.substr(colon + 1), &port) || port > UINT16_MAX) {
    return absl::InvalidArgumentError(address + " is not an address like 127.0.0.1:7451");
  }
  std::unique_ptr<HttpConnection> connection(new HttpConnection(address));
  asio::ip::tcp::socket& socket = connection->state_->socket;
  socket.connect({ip, static_cast<uint16_t>(port)}, error);
  if (!error) socket.set_option(asio::ip::tcp::no_delay(true), error);
  if (error) return absl::UnavailableError(address + ": " + error.message());
  return connection;
}

absl::StatusOr<std::string> HttpConnection::Request(std::string_view method,
                                                    std::string_view target,
                                                    std::string_view body) {
  const std::string length = body.empty() ? "" : fmt::format("Content-Length: {}\r\n", body.size());
  const std::string head =
      fmt::format("{} {} HTTP/1.1\r\nHost: {}\r\n{}\r\n", method, target, address_, length);
  const std::array<asio::const_buffer, 2> parts = {asio::buffer(head), asio::buffer(body)};
  beast::error_code error;
  // Without this condition Asio sends 64 KiB at a time.
  const auto all_at_once = [](const beast::error_code& failed, size_t) {
    return failed ? 0 : SIZE_MAX;
  };
  asio::write(state_->socket, parts, all_at_once, error);

  beast::http::response_parser<beast::http::string_body> parser;
  parser.body_limit(UINT64_MAX);
  if (!error) beast::http::read(state_->socket, state_->received, parser, error);
  if (error) return absl::UnavailableError(address_ + ": " + error.message());

  std::string& reply = parser.get().body();
  const unsigned code = parser.get().result_int();
  if (code / 100 == 2) return std::move(reply);
  return absl::Status(
      code == 429 || code == 503 ? absl::StatusCode::kResourceExhausted
                                 : absl::StatusCode::kUnknown,
      fmt::format("{} answered {}: {}", address_, code, reply.substr(0, kQuotedReplyBytes)));
}

}  // namespace varve::bench
