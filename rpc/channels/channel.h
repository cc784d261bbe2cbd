// Connections between the processes of a cluster.

#pragma once

#include <memory>
#include <mutex>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "common/base/clock.h"
#include "grpcpp/channel.h"
#include "grpcpp/client_context.h"
#include "rpc/channels/credentials.h"

namespace varve {

// A fixed window bounds what a stream holds of messages that nobody is reading yet. gRPC's own
// tuning would let each have many megabytes.
inline constexpr std::pair<const char*, int> kFlowControl[] = {
    {GRPC_ARG_HTTP2_BDP_PROBE, 0},
    {GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, 256 << 10},
    {GRPC_ARG_HTTP2_MAX_FRAME_SIZE, 1 << 20}};

// A channel that reconnects quickly, and whose calls fail within seconds if the peer falls silent.
// It pings no more often than `ping_interval`.
std::shared_ptr<grpc::Channel> OpenChannel(
    const std::string& address, const std::shared_ptr<grpc::ChannelCredentials>& credentials,
    Duration ping_interval = std::chrono::seconds(1));

// A channel that is opened afresh while it keeps failing. gRPC waits longer and longer, up to two
// minutes, before it looks up a name again that did not resolve, and has no setting for that.
// Thread-safe.
class RenewedChannel {
 public:
  RenewedChannel(std::string address, std::shared_ptr<grpc::ChannelCredentials> credentials,
                 Duration ping_interval = std::chrono::seconds(1))
      : address_(std::move(address)),
        credentials_(std::move(credentials)),
        ping_interval_(ping_interval) {}

  const std::string& address() const { return address_; }
  std::shared_ptr<grpc::Channel> Get();
  // Closes the channel once the calls on it have ended. The next Get() opens another.
  void Release();

 private:
  const std::string address_;
  const std::shared_ptr<grpc::ChannelCredentials> credentials_;
  const Duration ping_interval_;
  std::mutex mutex_;
  std::shared_ptr<grpc::Channel> channel_;
  Duration opened_at_{};
};

// Whether the channel is connected, or becomes so at its current attempt and within `timeout`.
bool AwaitConnection(grpc::Channel& channel, Duration timeout);

// `failure`, and the reason if the channel's last attempt failed in the TLS handshake.
std::string ConnectionFailure(grpc::Channel& channel, const std::string& failure);

void SetTimeout(grpc::ClientContext& context, Duration timeout);

// A peer that is stopping cancels its calls; to the caller that is UNAVAILABLE.
absl::Status AsRetryable(const absl::Status& status);

}  // namespace varve
