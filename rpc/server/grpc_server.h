#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/system/metrics.h"

namespace grpc {
class Server;
class Service;
}  // namespace grpc

namespace varve {

class Certificates;
class ConnectionLimit;
class Listener;

// What these point to must outlive the server.
struct GrpcOptions {
  uint64_t max_message_bytes = UINT64_MAX;
  // While gRPC holds more than this of messages, it ends calls of its own choice with
  // RESOURCE_EXHAUSTED.
  std::optional<uint64_t> max_buffered_bytes;
  // A further one is closed at once.
  uint64_t max_connections = 4096;
  // Calls at once on one connection. The client holds further ones back.
  uint64_t max_streams = 1024;
  // Calls at once on all connections, each on a thread. A further one gets RESOURCE_EXHAUSTED.
  uint64_t max_calls = 4096;
  // For the handshakes of TLS and HTTP/2 together.
  Duration handshake_timeout = std::chrono::minutes(1);
  // How long a connection is kept open without a call.
  Duration idle_timeout = std::chrono::minutes(10);
  // As for ListenCredentials().
  const Certificates* tls = nullptr;
  Metrics* metrics = nullptr;
};

// Serves gRPC services, with health checking and reflection.
class GrpcServer {
 public:
  // `address` is "host:port"; port 0 picks a free one. The services must outlive the server.
  static absl::StatusOr<std::unique_ptr<GrpcServer>> Listen(
      const std::string& address, const std::vector<grpc::Service*>& services,
      const GrpcOptions& options);

  // Refuses new calls, gives those in flight some seconds to finish, and cancels the rest.
  ~GrpcServer();

  // The host that Listen() was given, with the real port.
  const std::string& address() const { return address_; }

  // What the health service says. It starts as serving.
  void SetServing(bool serving);

 private:
  explicit GrpcServer(const GrpcOptions& options);

  std::atomic<int> calls_ = 0;
  std::unique_ptr<grpc::Server> server_;
  std::string address_;
  const std::unique_ptr<ConnectionLimit> connections_;
  std::unique_ptr<Listener> listener_;
};

}  // namespace varve
