#include "rpc/server/grpc_server.h"

#include <unistd.h>

#include <algorithm>
#include <climits>
#include <mutex>
#include <thread>

#include "common/base/log.h"
#include "common/base/status.h"
#include "common/net/http/listener.h"
#include "grpc/grpc.h"
#include "grpc/support/log.h"
#include "grpcpp/ext/proto_server_reflection_plugin.h"
#include "grpcpp/health_check_service_interface.h"
#include "grpcpp/resource_quota.h"
#include "grpcpp/security/server_credentials.h"
#include "grpcpp/server.h"
#include "grpcpp/server_builder.h"
#include "grpcpp/support/server_interceptor.h"
#include "rpc/channels/channel.h"
#include "rpc/channels/credentials.h"
#include "rpc/server/connection_limit.h"

namespace varve {
namespace {

constexpr auto kGrace = std::chrono::seconds(5);
constexpr int kMinPingIntervalMs = 200;

void SetUpGrpc() {
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  // What it calls errors include every client's failed handshake.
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

int GrpcInt(uint64_t value) { return static_cast<int>(std::min<uint64_t>(value, INT_MAX)); }

int GrpcMilliseconds(Duration duration) {
  return GrpcInt(std::chrono::ceil<std::chrono::milliseconds>(duration).count());
}

void Configure(const GrpcOptions& options, grpc::ServerBuilder& builder) {
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS,
                             kMinPingIntervalMs);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS, GrpcInt(options.max_streams));
  builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS,
                             GrpcMilliseconds(options.handshake_timeout));
  builder.AddChannelArgument(GRPC_ARG_MAX_CONNECTION_IDLE_MS,
                             GrpcMilliseconds(options.idle_timeout));
  builder.SetMaxReceiveMessageSize(GrpcInt(options.max_message_bytes));
  for (const auto& [name, value] : kFlowControl) builder.AddChannelArgument(name, value);
  grpc::ResourceQuota quota;
  // One thread always polls.
  quota.SetMaxThreads(GrpcInt(options.max_calls + 1));
  if (options.max_buffered_bytes) quota.Resize(*options.max_buffered_bytes);
  builder.SetResourceQuota(quota);
  // With the default of 2, a thread is made and ended for nearly every concurrent call.
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 16);
}

}  // namespace

GrpcServer::GrpcServer(const GrpcOptions& options)
    : connections_(std::make_unique<ConnectionLimit>(options.max_connections, options.metrics)) {}

GrpcServer::~GrpcServer() {
  listener_.reset();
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
    const GrpcOptions& options) {
  static std::once_flag set_up;
  std::call_once(set_up, SetUpGrpc);
  const std::string context = fmt::format("cannot listen for gRPC on {}", Quoted(address));
  auto listener = Listener::Bind(address);
  if (!listener.ok()) return Annotate(listener.status(), context);
  std::unique_ptr<GrpcServer> server(new GrpcServer(options));
  server->listener_ = *std::move(listener);
  server->address_ = server->listener_->address();

  grpc::ServerBuilder builder;
  Configure(options, builder);
  for (grpc::Service* service : services) builder.RegisterService(service);
  std::vector<std::unique_ptr<grpc::experimental::ServerInterceptorFactoryInterface>> interceptors;
  interceptors.push_back(std::make_unique<CallCounter>(server->calls_));
  builder.experimental().SetInterceptorCreators(std::move(interceptors));
  const std::shared_ptr<grpc::experimental::ExternalConnectionAcceptor> acceptor =
      builder.experimental().AddExternalConnectionAcceptor(
          grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
          ListenCredentials(options.tls));
  server->server_ = builder.BuildAndStart();
  if (server->server_ == nullptr) {
    return absl::InternalError(context + ": gRPC did not start; --log-level debug shows why");
  }
  server->listener_->Start([acceptor, &connections = *server->connections_,
                            listening = server->listener_->descriptor()](int descriptor) {
    if (connections.Admit(descriptor)) {
      grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters connection{
          .listener_fd = listening, .fd = descriptor};
      acceptor->HandleNewConnection(&connection);
    } else {
      close(descriptor);
    }
  });
  return server;
}

void GrpcServer::SetServing(bool serving) {
  server_->GetHealthCheckService()->SetServingStatus(serving);
}

}  // namespace varve
