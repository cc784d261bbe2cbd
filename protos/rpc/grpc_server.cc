#include "protos/rpc/grpc_server.h"

#include <algorithm>
#include <climits>
#include <mutex>
#include <thread>

#include "common/http/listen_address.h"
#include "common/log.h"
#include "common/status.h"
#include "grpc/grpc.h"
#include "grpc/support/log.h"
#include "grpcpp/ext/proto_server_reflection_plugin.h"
#include "grpcpp/health_check_service_interface.h"
#include "grpcpp/resource_quota.h"
#include "grpcpp/security/server_credentials.h"
#include "grpcpp/server.h"
#include "grpcpp/server_builder.h"
#include "grpcpp/support/server_interceptor.h"
#include "protos/rpc/channel.h"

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

// Counts the calls in flight: each has one interceptor for as long as it lasts.
class CallCounter final : public grpc::experimental::ServerInterceptorFactoryInterface {
 public:
  explicit CallCounter(std::atomic<int>& calls) : calls_(calls) {}

  grpc::experimental::Interceptor* CreateServerInterceptor(
      grpc::experimental::ServerRpcInfo* /*info*/) override {
    return new Call(calls_);
  }

 private:
  class Call final : public grpc::experimental::Interceptor {
   public:
    explicit Call(std::atomic<int>& calls) : calls_(calls) { ++calls_; }
    ~Call() override { --calls_; }
    void Intercept(grpc::experimental::InterceptorBatchMethods* methods) override {
      methods->Proceed();
    }

   private:
    std::atomic<int>& calls_;
  };

  std::atomic<int>& calls_;
};

}  // namespace

GrpcServer::~GrpcServer() {
  if (server_ == nullptr) return;
  // Shutdown() also waits for clients to answer its goodbye, which an idle one never does.
  const std::jthread closer([this](const std::stop_token& finished) {
    constexpr int kQuietPolls = 10;
    for (int quiet = 0; !finished.stop_requested(); quiet = calls_ == 0 ? quiet + 1 : 0) {
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
      if (quiet == kQuietPolls) return grpc_server_cancel_all_calls(server_->c_server());
    }
  });
  server_->Shutdown(std::chrono::system_clock::now() + kGrace);
}

absl::StatusOr<std::unique_ptr<GrpcServer>> GrpcServer::Listen(
    const std::string& address, const std::vector<grpc::Service*>& services,
    uint64_t max_message_bytes, std::optional<uint64_t> max_buffered_bytes) {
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
  for (const auto& [name, value] : kFlowControl) builder.AddChannelArgument(name, value);
  if (max_buffered_bytes)
    builder.SetResourceQuota(grpc::ResourceQuota().Resize(*max_buffered_bytes));
  // With the default of 2, a thread is made and ended for nearly every concurrent call.
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 16);
  for (grpc::Service* service : services) builder.RegisterService(service);

  std::unique_ptr<GrpcServer> server(new GrpcServer);
  std::vector<std::unique_ptr<grpc::experimental::ServerInterceptorFactoryInterface>> interceptors;
  interceptors.push_back(std::make_unique<CallCounter>(server->calls_));
  builder.experimental().SetInterceptorCreators(std::move(interceptors));
  server->server_ = builder.BuildAndStart();
  if (server->server_ == nullptr || port == 0) {
    return absl::FailedPreconditionError(
        fmt::format("cannot listen for gRPC on {}: {}; choose another --listen", address,
                    resolved.Knock() ? "the port is in use"
                                     : "the address is not this machine's, or not allowed"));
  }
  resolved.set_port(static_cast<uint16_t>(port));
  server->address_ = resolved.ToString();
  return server;
}

void GrpcServer::SetServing(bool serving) {
  server_->GetHealthCheckService()->SetServingStatus(serving);
}

}  // namespace varve
