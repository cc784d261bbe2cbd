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
  // Whether only this machine can connect to it.
  bool IsLoopback() const;
  void set_port(uint16_t port);

  // With the host as it was written.
  std::string ToString() const;

  const sockaddr* socket_address() const {
    return reinterpret_cast<const sockaddr*>(&socket_address_);
  }
  socklen_t socket_address_size() const { return socket_address_size_; }

 private:
  std::string host_;
  uint16_t port_ = 0;
  sockaddr_storage socket_address_{};
  socklen_t socket_address_size_ = 0;
};

}  // namespace varve
