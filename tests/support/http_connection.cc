#include "tests/support/http_connection.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cctype>
#include <sstream>

#include "fmt/core.h"

namespace varve::test {

HttpConnection::HttpConnection(const std::string& address)
    : socket_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  const auto port = static_cast<uint16_t>(std::stoi(address.substr(address.rfind(':') + 1)));
  const sockaddr_in peer{
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  // So that a server that hangs fails its test.
  const timeval patience{.tv_sec = 120};
  setsockopt(socket_, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
  if (connect(socket_, reinterpret_cast<const sockaddr*>(&peer), sizeof(peer)) != 0) {
    close(socket_);
    socket_ = -1;
  }
}

HttpConnection::~HttpConnection() {
  if (socket_ >= 0) close(socket_);
}

bool HttpConnection::Send(std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t sent = send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (sent <= 0) return false;
    bytes.remove_prefix(sent);
  }
  return true;
}

void HttpConnection::StopSending() const { shutdown(socket_, SHUT_WR); }

bool HttpConnection::ReceiveMore() {
  std::array<char, 16384> buffer;
  const ssize_t got = recv(socket_, buffer.data(), buffer.size(), 0);
  if (got > 0) received_.append(buffer.data(), got);
  return got > 0;
}

bool HttpConnection::ReceiveChunks(std::string& body) {
  for (size_t size = 1; size > 0;) {
    while (received_.find("\r\n") == std::string::npos) {
      if (!ReceiveMore()) return false;
    }
    size = std::stoul(received_, nullptr, 16);
    const size_t start = received_.find("\r\n") + 2;
    while (received_.size() < start + size + 2) {
      if (!ReceiveMore()) return false;
    }
    body += received_.substr(start, size);
    received_.erase(0, start + size + 2);
  }
  return true;
}

HttpReply HttpConnection::Receive(bool with_body) {
  while (received_.find("\r\n\r\n") == std::string::npos) {
    if (!ReceiveMore()) return {};
  }
  const size_t head_size = received_.find("\r\n\r\n") + 4;
  std::istringstream head(received_.substr(0, head_size));
  received_.erase(0, head_size);

  HttpReply reply;
  std::string name;
  std::string value;
  head >> name >> reply.code;
  if (name != "HTTP/1.1") return {};
  std::getline(head, value);
  while (std::getline(head >> std::ws, name, ':') && std::getline(head >> std::ws, value, '\r')) {
    for (char& c : name) c = static_cast<char>(std::tolower(c));
    reply.headers[name] = value;
  }

  if (with_body && reply.headers.contains("transfer-encoding")) {
    return ReceiveChunks(reply.body) ? reply : HttpReply{};
  }
  const auto length = reply.headers.find("content-length");
  const size_t size = with_body && length != reply.headers.end() ? std::stoul(length->second) : 0;
  while (received_.size() < size) {
    if (!ReceiveMore()) return {};
  }
  reply.body = received_.substr(0, size);
  received_.erase(0, size);
  return reply;
}

HttpReply HttpConnection::Request(std::string_view method, std::string_view target,
                                  std::string_view body, std::string_view headers) {
  if (!Send(fmt::format("{} {} HTTP/1.1\r\nHost: test\r\nContent-Length: {}\r\n{}\r\n{}", method,
                        target, body.size(), headers, body))) {
    return {};
  }
  return Receive(method != "HEAD");
}

std::string Chunked(std::string_view body, size_t chunk_bytes) {
  std::string coded;
  for (size_t at = 0; at < body.size(); at += chunk_bytes) {
    const std::string_view chunk = body.substr(at, chunk_bytes);
    coded += fmt::format("{:x}\r\n{}\r\n", chunk.size(), chunk);
  }
  return coded + "0\r\n\r\n";
}

}  // namespace varve::test
