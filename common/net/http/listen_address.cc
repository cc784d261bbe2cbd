#include "common/net/http/listen_address.h"

#include <netdb.h>
#include <netinet/in.h>

#include <charconv>
#include <cstring>

#include "common/base/status.h"

namespace varve {

absl::StatusOr<ListenAddress> ListenAddress::Resolve(std::string_view text) {
  const absl::Status malformed = absl::InvalidArgumentError(
      "an address is host:port with a port up to 65535, like 127.0.0.1:7451");
  const size_t colon = text.rfind(':');
  if (colon == std::string_view::npos || colon == 0) return malformed;
  uint16_t port = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data() + colon + 1, end, port);
  if (error != std::errc() || stop != end) return malformed;

  ListenAddress address;
  address.host_ = text.substr(0, colon);
  std::string name = address.host_;
  if (name.starts_with('[') && name.ends_with(']')) {
    name = name.substr(1, name.size() - 2);
  } else if (name.find(':') != std::string::npos) {
    return malformed;
  }

  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int failure = getaddrinfo(name.c_str(), nullptr, &hints, &found); failure != 0) {
    return absl::InvalidArgumentError(
        fmt::format("cannot resolve host {}: {}", Quoted(name), gai_strerror(failure)));
  }
  const addrinfo* chosen = found;
  while (chosen != nullptr && chosen->ai_family != AF_INET) chosen = chosen->ai_next;
  if (chosen == nullptr) chosen = found;
  std::memcpy(&address.socket_address_, chosen->ai_addr, chosen->ai_addrlen);
  address.socket_address_size_ = chosen->ai_addrlen;
  freeaddrinfo(found);
  address.set_port(port);
  return address;
}

void ListenAddress::set_port(uint16_t port) {
  port_ = port;
  if (is_ipv6()) {
    reinterpret_cast<sockaddr_in6*>(&socket_address_)->sin6_port = htons(port);
  } else {
    reinterpret_cast<sockaddr_in*>(&socket_address_)->sin_port = htons(port);
  }
}

std::string ListenAddress::ToString() const { return fmt::format("{}:{}", host_, port_); }

bool ListenAddress::IsLoopback() const {
  if (is_ipv6()) {
    return IN6_IS_ADDR_LOOPBACK(
        &reinterpret_cast<const sockaddr_in6*>(&socket_address_)->sin6_addr);
  }
  const in_addr host = reinterpret_cast<const sockaddr_in*>(&socket_address_)->sin_addr;
  return ntohl(host.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

}  // namespace varve
