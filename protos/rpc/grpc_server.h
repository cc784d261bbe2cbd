#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace grpc {
class Server;
class Service;
}  // namespace grpc

namespace varve {

// Serves gRPC services, with health checking and reflection.
class GrpcServer {
 public:
  // `address` is "host:port"; port 0 picks a free one. The services must outlive the server.
  // While gRPC holds more than `max_buffered_bytes` of messages, it ends calls of its own choice
  // with RESOURCE_EXHAUSTED.
  static absl::StatusOr<std::unique_ptr<GrpcServer>> Listen(
      const std::string& address, const std::vector<grpc::Service*>& services,
      uint64_t max_message_bytes, std::optional<uint64_t> max_buffered_bytes = std::nullopt);

  // Refuses new calls, gives those in flight some seconds to finish, and cancels the rest.
  ~GrpcServer();

  // The host that Listen() was given, with the real port.
  const std::string& address() const { return address_; }

  // What the health service says. It starts as serving.
  void SetServing(bool serving);

 private:
  GrpcServer() = default;

  std::atomic<int> calls_ = 0;
  std::unique_ptr<grpc::Server> server_;
  std::string address_;
};

}  // namespace varve
