#include "protos/rpc/grpc_server.h"

#include <algorithm>
#include <climits>
#include <mutex>

#include "common/http/listen_address.h"
#include "common/log.h"
#include "common/status.h"
#include "grpc/support/log.h"
#include "grpcpp/ext/proto_server_reflection_plugin.h"
#include "grpcpp/health_check_service_interface.h"
#include "grpcpp/security/server_credentials.h"
#include "grpcpp/server.h"
#include "grpcpp/server_builder.h"

namespace varve {
namespace {

constexpr auto kGrace = std::chrono::seconds(5);
constexpr int kMinPingIntervalMs = 200;

void SetUpGrpc() {
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  // What it calls errors, such as a taken port, reach the user as our own.
  gpr_set_log_function(
      [](gpr_log_func_args* args) { Log(LogLevel::kDebug, "gRPC: {}", args->message); });
}

}  // namespace

GrpcServer::GrpcServer(std::unique_ptr<grpc::Server> server, std::string address)
    : server_(std::move(server)), address_(std::move(address)) {}

GrpcServer::~GrpcServer() { server_->Shutdown(std::chrono::system_clock::now() + kGrace); }

absl::StatusOr<std::unique_ptr<GrpcServer>> GrpcServer::Listen(
    const std::string& address, const std::vector<grpc::Service*>& services,
    uint64_t max_message_bytes) {
  static std::once_flag set_up;
  std::call_once(set_up, SetUpGrpc);
  VARVE_ASSIGN_OR_RETURN(ListenAddress resolved, ListenAddress::Resolve(address));

  grpc::ServerBuilder builder;
  int port = 0;
  builder.AddListeningPort(resolved.ToNumericString(), grpc::InsecureServerCredentials(), &port);
  // Otherwise a second server on the same port would start, and take some of the connections.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS,
                             kMinPingIntervalMs);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.SetMaxReceiveMessageSize(
      static_cast<int>(std::min<uint64_t>(max_message_bytes, INT_MAX)));
  // With the default of 2, a thread is made and ended for nearly every concurrent call.
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 16);
  for (grpc::Service* service : services) builder.RegisterService(service);

  std::unique_ptr<grpc::Server> server = builder.BuildAndStart();
  if (server == nullptr || port == 0) {
    return absl::FailedPreconditionError(
        fmt::format("cannot listen for gRPC on {}: {}; choose another --listen", address,
                    resolved.Knock() ? "the port is in use"
                                     : "the address is not this machine's, or not allowed"));
  }
  resolved.set_port(static_cast<uint16_t>(port));
  return std::unique_ptr<GrpcServer>(new GrpcServer(std::move(server), resolved.ToString()));
}

void GrpcServer::SetServing(bool serving) {
  server_->GetHealthCheckService()->SetServingStatus(serving);
}

}  // namespace varve
