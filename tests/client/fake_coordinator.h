#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "client/client.h"
#include "grpcpp/server.h"
#include "varve/v1/varve.grpc.pb.h"

namespace varve::test {

// The public service on loopback, with replies that a test scripts. Set the hooks before calling.
class FakeCoordinator final : public v1::Varve::Service {
 public:
  // Requests larger than `max_request_bytes` are refused by gRPC itself.
  explicit FakeCoordinator(int max_request_bytes = -1);
  ~FakeCoordinator() override { Stop(); }

  // From now on, connections are refused.
  void Stop();

  const std::string& address() const { return address_; }
  // All that arrived, whatever the reply.
  std::vector<v1::WriteRequest> writes() const;
  std::vector<v1::QueryRequest> queries() const;
  std::vector<v1::StatementRequest> statements() const;

  // `call` counts from 0. A failure marked with WithOutcome() is sent with that outcome.
  std::function<absl::Status(size_t call, grpc::ServerContext&)> on_write;
  // The response to every write that succeeds.
  v1::WriteResponse write_response;
  // Answers statements too, which are counted apart.
  std::function<absl::Status(size_t call, grpc::ServerWriter<v1::QueryResponse>&)> on_query;

 private:
  grpc::Status Write(grpc::ServerContext* context, const v1::WriteRequest* request,
                     v1::WriteResponse* response) override;
  grpc::Status Query(grpc::ServerContext* context, const v1::QueryRequest* request,
                     grpc::ServerWriter<v1::QueryResponse>* writer) override;
  grpc::Status RunStatement(grpc::ServerContext* context, const v1::StatementRequest* request,
                            grpc::ServerWriter<v1::QueryResponse>* writer) override;
  // Lists "a" and "b", in a message each.
  grpc::Status ListDevices(grpc::ServerContext* context, const v1::ListDevicesRequest* request,
                           grpc::ServerWriter<v1::ListDevicesResponse>* writer) override;

  mutable std::mutex mutex_;
  std::vector<v1::WriteRequest> writes_;
  std::vector<v1::QueryRequest> queries_;
  std::vector<v1::StatementRequest> statements_;
  std::string address_;
  std::unique_ptr<grpc::Server> server_;
};

// Options whose pauses are too short to slow a test.
client::ClientOptions QuickOptions(std::vector<std::string> addresses);
client::Client QuickClient(std::vector<std::string> addresses);

}  // namespace varve::test
