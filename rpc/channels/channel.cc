#include "rpc/channels/channel.h"

#include "grpcpp/create_channel.h"
#include "grpcpp/impl/codegen/client_unary_call.h"
#include "grpcpp/impl/rpc_method.h"
#include "grpcpp/security/credentials.h"
#include "grpcpp/support/byte_buffer.h"

namespace varve {

std::shared_ptr<grpc::Channel> OpenChannel(
    const std::string& address, const std::shared_ptr<grpc::ChannelCredentials>& credentials,
    Duration ping_interval) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  // In spite of its name, this is how long one attempt to connect may take.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, 1000);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 500);
  arguments.SetInt(GRPC_ARG_DNS_MIN_TIME_BETWEEN_RESOLUTIONS_MS, 1000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS,
                   static_cast<int>(ping_interval / std::chrono::milliseconds(1)));
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 2000);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  for (const auto& [name, value] : kFlowControl) arguments.SetInt(name, value);
  return grpc::CreateCustomChannel(address, credentials, arguments);
}

std::shared_ptr<grpc::Channel> RenewedChannel::Get() {
  // Calls on a failing channel fail at once, but those on a new one wait for its first attempt.
  constexpr Duration kShortestLife = std::chrono::seconds(5);
  const Duration now = SystemClock().Elapsed();
  const std::lock_guard lock(mutex_);
  if (channel_ == nullptr || (now - opened_at_ >= kShortestLife &&
                              channel_->GetState(false) == GRPC_CHANNEL_TRANSIENT_FAILURE)) {
    channel_ = OpenChannel(address_, credentials_, ping_interval_);
    opened_at_ = now;
  }
  return channel_;
}

void RenewedChannel::Release() {
  const std::lock_guard lock(mutex_);
  channel_.reset();
}

bool AwaitConnection(grpc::Channel& channel, Duration timeout) {
  const auto deadline = std::chrono::system_clock::now() + timeout;
  while (true) {
    const grpc_connectivity_state state = channel.GetState(/*try_to_connect=*/true);
    if (state == GRPC_CHANNEL_READY) return true;
    if (state == GRPC_CHANNEL_TRANSIENT_FAILURE) {
      // gRPC makes progress on a connection only while someone polls it.
      channel.WaitForStateChange(state,
                                 std::chrono::system_clock::now() + std::chrono::milliseconds(5));
      return channel.GetState(false) == GRPC_CHANNEL_READY;
    }
    if (!channel.WaitForStateChange(state, deadline)) return false;
  }
}

std::string ConnectionFailure(grpc::Channel& channel, const std::string& failure) {
  if (channel.GetState(false) != GRPC_CHANNEL_TRANSIENT_FAILURE) return failure;
  // gRPC gives the reason only to a call, which in this state fails without being sent.
  grpc::ClientContext context;
  SetTimeout(context, std::chrono::milliseconds(20));
  const grpc::Slice empty;
  grpc::ByteBuffer reply;
  const std::string reason =
      grpc::internal::BlockingUnaryCall(
          &channel, {"/grpc.health.v1.Health/Check", grpc::internal::RpcMethod::NORMAL_RPC},
          &context, grpc::ByteBuffer(&empty, 1), &reply)
          .error_message();
  if (reason.find("Hostname Verification") != std::string::npos) {
    return failure + ": its TLS certificate is not for that host";
  }
  if (reason.find("andshake failed") == std::string::npos) return failure;
  return failure + ": the TLS handshake failed; check that it uses TLS, with the same CA";
}

void SetTimeout(grpc::ClientContext& context, Duration timeout) {
  context.set_deadline(std::chrono::system_clock::now() + timeout);
}

absl::Status AsRetryable(const absl::Status& status) {
  return absl::IsCancelled(status) ? absl::UnavailableError(status.message()) : status;
}

}  // namespace varve
