#pragma once

#include <map>
#include <string>
#include <string_view>

namespace varve::test {

struct HttpReply {
  // 0 if the connection ended first.
  int code = 0;
  // Names are in lower case.
  std::map<std::string, std::string> headers;
  std::string body;
};

// A client's connection to a server on 127.0.0.1. It sends exactly the bytes that it is given, so a
// test can break the protocol.
class HttpConnection {
 public:
  // Takes the port from "host:port".
  explicit HttpConnection(const std::string& address);
  HttpConnection(const HttpConnection&) = delete;
  HttpConnection& operator=(const HttpConnection&) = delete;
  ~HttpConnection();

  // Returns whether all of `bytes` were sent.
  bool Send(std::string_view bytes) const;
  // Ends the sending half.
  void StopSending() const;
  HttpReply Receive(bool with_body = true);

  // Each of `headers` ends with "\r\n".
  HttpReply Request(std::string_view method, std::string_view target, std::string_view body = "",
                    std::string_view headers = "");

 private:
  bool ReceiveMore();
  bool ReceiveChunks(std::string& body);

  int socket_;
  std::string received_;
};

// `body` in the chunked transfer coding, with its last chunk.
std::string Chunked(std::string_view body, size_t chunk_bytes);

}  // namespace varve::test
