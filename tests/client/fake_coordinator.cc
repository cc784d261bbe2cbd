#include "tests/client/fake_coordinator.h"

#include "common/base/status.h"
#include "common/base/text.h"
#include "grpcpp/security/server_credentials.h"
#include "grpcpp/server_builder.h"
#include "protos/api/grpc_status.h"

namespace varve::test {

FakeCoordinator::FakeCoordinator(int max_request_bytes) {
  int port = 0;
  grpc::ServerBuilder builder;
  builder.AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port);
  builder.SetMaxReceiveMessageSize(max_request_bytes);
  builder.RegisterService(this);
  server_ = builder.BuildAndStart();
  VARVE_CHECK(server_ != nullptr);
  address_ = fmt::format("127.0.0.1:{}", port);
}

void FakeCoordinator::Stop() {
  if (server_ != nullptr) server_->Shutdown(std::chrono::system_clock::now());
  server_ = nullptr;
}

std::vector<v1::WriteRequest> FakeCoordinator::writes() const {
  const std::lock_guard lock(mutex_);
  return writes_;
}

std::vector<v1::QueryRequest> FakeCoordinator::queries() const {
  const std::lock_guard lock(mutex_);
  return queries_;
}

std::vector<v1::StatementRequest> FakeCoordinator::statements() const {
  const std::lock_guard lock(mutex_);
  return statements_;
}

grpc::Status FakeCoordinator::Write(grpc::ServerContext* context, const v1::WriteRequest* request,
                                    v1::WriteResponse* response) {
  *response = write_response;
  std::unique_lock lock(mutex_);
  const size_t call = writes_.size();
  writes_.push_back(*request);
  lock.unlock();
  const absl::Status status = on_write ? on_write(call, *context) : absl::OkStatus();
  if (status.GetPayload(ToAbsl(kWriteOutcomeKey))) {
    context->AddTrailingMetadata(std::string(kWriteOutcomeKey),
                                 std::string(OutcomeName(OutcomeOf(status))));
  }
  return ToGrpc(status);
}

grpc::Status FakeCoordinator::Query(grpc::ServerContext* /*context*/,
                                    const v1::QueryRequest* request,
                                    grpc::ServerWriter<v1::QueryResponse>* writer) {
  std::unique_lock lock(mutex_);
  const size_t call = queries_.size();
  queries_.push_back(*request);
  lock.unlock();
  return ToGrpc(on_query(call, *writer));
}

grpc::Status FakeCoordinator::RunStatement(grpc::ServerContext* /*context*/,
                                           const v1::StatementRequest* request,
                                           grpc::ServerWriter<v1::QueryResponse>* writer) {
  std::unique_lock lock(mutex_);
  const size_t call = statements_.size();
  statements_.push_back(*request);
  lock.unlock();
  return ToGrpc(on_query(call, *writer));
}

grpc::Status FakeCoordinator::ListDevices(grpc::ServerContext* /*context*/,
                                          const v1::ListDevicesRequest* /*request*/,
                                          grpc::ServerWriter<v1::ListDevicesResponse>* writer) {
  for (const char* id : {"a", "b"}) {
    v1::ListDevicesResponse response;
    response.add_devices()->set_id(id);
    writer->Write(response);
  }
  return grpc::Status::OK;
}

client::ClientOptions QuickOptions(std::vector<std::string> addresses) {
  return {.addresses = std::move(addresses),
          .connect_timeout = std::chrono::seconds(30),
          .initial_backoff = std::chrono::milliseconds(1),
          .max_backoff = std::chrono::milliseconds(4)};
}

client::Client QuickClient(std::vector<std::string> addresses) {
  return client::Client::Create(QuickOptions(std::move(addresses))).value();
}

}  // namespace varve::test
