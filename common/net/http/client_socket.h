#pragma once

#include <atomic>
#include <span>
#include <string>
#include <string_view>

#include "common/base/clock.h"

struct ssl_ctx_st;
struct ssl_st;

namespace varve {

// An accepted connection, with or without TLS, whose calls block. A client must move 64 KiB for
// each `patience` that it keeps the server waiting, so a trickle times out as silence does. One
// thread uses it, and any may call Cut() and idle_since().
class ClientSocket {
 public:
  // Owns `descriptor`, which is non-blocking.
  ClientSocket(int descriptor, Duration patience) : descriptor_(descriptor), patience_(patience) {}
  ClientSocket(const ClientSocket&) = delete;
  ClientSocket& operator=(const ClientSocket&) = delete;
  ~ClientSocket();

  // Whether input, or the end of it, comes within `timeout`.
  bool AwaitInput(Duration timeout) const;
  // Whether the client has closed its side, or the connection has been cut. Thread-safe.
  bool InputClosed() const;
  // The client's address and port, or nothing if it has gone. Thread-safe.
  std::string Peer() const;

  // Whether the input that has come begins a TLS handshake.
  bool OffersTls() const;
  // Does the server's part of the handshake. All that follows is encrypted.
  bool AcceptTls(ssl_ctx_st& context);

  // Gives the client its whole patience again.
  void Renew();
  // How many bytes were read: 0 if the client has gone or is too slow.
  size_t Read(std::span<char> buffer);
  bool Write(std::string_view bytes);
  // Ends the output, and drops input until the client closes or `patience` is over. Closing a
  // socket that has unread input resets it, and the client may lose the reply.
  void Linger();

  // Has every call fail, including one that is waiting.
  void Cut() const;
  // Since when no request has been in hand, by the system clock's Elapsed(); else Duration::max().
  Duration idle_since() const { return idle_since_; }
  void SetIdle(bool idle) { idle_since_ = idle ? SystemClock().Elapsed() : Duration::max(); }

 private:
  // Repeats a non-blocking call, plain or of OpenSSL, until it has moved bytes. 0 if it cannot.
  template <typename Call>
  size_t Transfer(short plain_event, Call call);
  bool Poll(short event, Duration timeout) const;
  void EndTls();

  const int descriptor_;
  const Duration patience_;
  ssl_st* tls_ = nullptr;
  Duration patience_left_ = patience_;
  size_t moved_ = 0;
  std::atomic<Duration> idle_since_ = SystemClock().Elapsed();
};

}  // namespace varve
