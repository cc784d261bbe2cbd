#include "common/net/http/listener.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "common/base/status.h"

namespace varve {
namespace {

void SetSocketOption(int descriptor, int level, int name, int value) {
  setsockopt(descriptor, level, name, &value, sizeof(value));
}

}  // namespace

absl::StatusOr<std::unique_ptr<Listener>> Listener::Bind(std::string_view address) {
  const auto failure = [] {
    return absl::FailedPreconditionError(std::generic_category().message(errno));
  };
  VARVE_ASSIGN_OR_RETURN(ListenAddress resolved, ListenAddress::Resolve(address));
  const int descriptor =
      socket(resolved.is_ipv6() ? AF_INET6 : AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (descriptor < 0) return failure();
  std::unique_ptr<Listener> listener(new Listener(descriptor));
  SetSocketOption(descriptor, SOL_SOCKET, SO_REUSEADDR, 1);
  if (resolved.is_ipv6()) SetSocketOption(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  // The port has the same place in the addresses of both families.
  sockaddr_in6 bound{};
  socklen_t size = sizeof(bound);
  if (bind(descriptor, resolved.socket_address(), resolved.socket_address_size()) != 0 ||
      listen(descriptor, SOMAXCONN) != 0 ||
      getsockname(descriptor, reinterpret_cast<sockaddr*>(&bound), &size) != 0) {
    return failure();
  }
  resolved.set_port(ntohs(bound.sin6_port));
  listener->address_ = resolved.ToString();
  return listener;
}

Listener::~Listener() {
  thread_.request_stop();
  // This ends a wait in accept4().
  shutdown(descriptor_, SHUT_RDWR);
  if (thread_.joinable()) thread_.join();
  close(descriptor_);
}

void Listener::Start(std::function<void(int)> take) {
  thread_ = std::jthread([this, take = std::move(take)](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      const int connection = accept4(descriptor_, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC);
      if (connection >= 0) {
        SetSocketOption(connection, IPPROTO_TCP, TCP_NODELAY, 1);
        take(connection);
      } else if (!stop.stop_requested()) {
        // The process may be out of descriptors.
        std::this_thread::sleep_for(std::chrono::milliseconds(10));
      }
    }
  });
}

PortMetrics::PortMetrics(Metrics* metrics, const std::string& port, uint64_t limit,
                         std::function<double()> count) {
  if (metrics == nullptr) return;
  const Labels labels = {{"port", port}};
  dropped = metrics->AddCounter("varve_connections_dropped_total",
                                "Connections closed because of the port's limit.", labels);
  open = metrics->AddGauge("varve_connections", "Open connections.", labels, std::move(count));
  most = metrics->AddGauge("varve_connection_limit", "The most connections that may be open.",
                           labels, [limit] { return static_cast<double>(limit); });
}

}  // namespace varve
