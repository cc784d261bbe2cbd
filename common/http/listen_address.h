#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace varve {

// Where a server listens.
class ListenAddress {
 public:
  // Reads "host:port" or "[IPv6]:port". A name stands for its first IPv4 address, if it has one.
  static absl::StatusOr<ListenAddress> Resolve(std::string_view text);

  bool is_ipv6() const { return socket_address_.ss_family == AF_INET6; }
  void set_port(uint16_t port);

  // With the host as it was written.
  std::string ToString() const;
  // With the host as an IP address.
  std::string ToNumericString() const;

  // Opens a connection and closes it at once. Returns whether anything was listening.
  bool Knock() const;

 private:
  std::string host_;
  uint16_t port_ = 0;
  sockaddr_storage socket_address_{};
  socklen_t socket_address_size_ = 0;
};

}  // namespace varve
