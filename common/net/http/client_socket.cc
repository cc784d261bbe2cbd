#include "common/net/http/client_socket.h"

#include <netdb.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <utility>
#include <vector>

#include "openssl/err.h"
#include "openssl/ssl.h"

namespace varve {
namespace {

constexpr size_t kProgressBytes = size_t{64} << 10;

int ClampedToInt(size_t size) { return static_cast<int>(std::min<size_t>(size, INT_MAX)); }

}  // namespace

ClientSocket::~ClientSocket() {
  EndTls();
  close(descriptor_);
}

void ClientSocket::EndTls() {
  if (tls_ == nullptr) return;
  if (SSL_is_init_finished(tls_) == 1) SSL_shutdown(tls_);
  SSL_free(std::exchange(tls_, nullptr));
}

bool ClientSocket::Poll(short event, Duration timeout) const {
  if (timeout <= Duration::zero()) return false;
  const auto milliseconds = std::chrono::ceil<std::chrono::milliseconds>(timeout).count();
  pollfd watched{.fd = descriptor_, .events = event};
  return TEMP_FAILURE_RETRY(poll(&watched, 1, ClampedToInt(milliseconds))) > 0;
}

bool ClientSocket::AwaitInput(Duration timeout) const {
  return (tls_ != nullptr && SSL_has_pending(tls_) == 1) || Poll(POLLIN, timeout);
}

bool ClientSocket::InputClosed() const {
  pollfd watched{.fd = descriptor_, .events = POLLRDHUP};
  return poll(&watched, 1, 0) > 0;
}

std::string ClientSocket::Peer() const {
  sockaddr_storage storage{};
  auto* const address = reinterpret_cast<sockaddr*>(&storage);
  socklen_t size = sizeof(storage);
  std::array<char, NI_MAXHOST> host{};
  std::array<char, NI_MAXSERV> port{};
  if (getpeername(descriptor_, address, &size) != 0 ||
      getnameinfo(address, size, host.data(), host.size(), port.data(), port.size(),
                  NI_NUMERICHOST | NI_NUMERICSERV) != 0) {
    return "";
  }
  const std::string name = host.data();
  return (storage.ss_family == AF_INET6 ? "[" + name + "]:" : name + ":") + port.data();
}

bool ClientSocket::OffersTls() const {
  char first = 0;
  return recv(descriptor_, &first, 1, MSG_PEEK) == 1 && first == SSL3_RT_HANDSHAKE;
}

void ClientSocket::Renew() {
  patience_left_ = patience_;
  moved_ = 0;
}

template <typename Call>
size_t ClientSocket::Transfer(short plain_event, Call call) {
  while (true) {
    if (tls_ != nullptr) ERR_clear_error();
    const ssize_t result = call();
    if (result > 0) {
      if ((moved_ += result) >= kProgressBytes) Renew();
      return result;
    }
    short event = plain_event;
    if (tls_ != nullptr) {
      const int error = SSL_get_error(tls_, static_cast<int>(result));
      if (error != SSL_ERROR_WANT_READ && error != SSL_ERROR_WANT_WRITE) return 0;
      event = error == SSL_ERROR_WANT_READ ? POLLIN : POLLOUT;
    } else if (result == 0 || (errno != EAGAIN && errno != EINTR)) {
      return 0;
    }
    const Duration start = SystemClock().Elapsed();
    const bool ready = Poll(event, patience_left_);
    patience_left_ -= SystemClock().Elapsed() - start;
    if (!ready) return 0;
  }
}

bool ClientSocket::AcceptTls(SSL_CTX& context) {
  tls_ = SSL_new(&context);
  if (tls_ == nullptr || SSL_set_fd(tls_, descriptor_) != 1) return false;
  SSL_set_mode(tls_, SSL_MODE_ENABLE_PARTIAL_WRITE);
  SSL_set_read_ahead(tls_, 1);
  return Transfer(POLLIN, [this] { return SSL_accept(tls_); }) > 0;
}

size_t ClientSocket::Read(std::span<char> buffer) {
  return Transfer(POLLIN, [&] {
    return tls_ != nullptr ? SSL_read(tls_, buffer.data(), ClampedToInt(buffer.size()))
                           : recv(descriptor_, buffer.data(), buffer.size(), 0);
  });
}

bool ClientSocket::Write(std::string_view bytes) {
  while (!bytes.empty()) {
    const size_t sent = Transfer(POLLOUT, [&] {
      return tls_ != nullptr ? SSL_write(tls_, bytes.data(), ClampedToInt(bytes.size()))
                             : send(descriptor_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    });
    if (sent == 0) return false;
    bytes.remove_prefix(sent);
  }
  return true;
}

void ClientSocket::Linger() {
  EndTls();
  shutdown(descriptor_, SHUT_WR);
  Renew();
  std::vector<char> dropped(kProgressBytes);
  const Duration start = SystemClock().Elapsed();
  while (Read(dropped) > 0 && SystemClock().Elapsed() - start < patience_) continue;
}

void ClientSocket::Cut() const { shutdown(descriptor_, SHUT_RDWR); }

}  // namespace varve
