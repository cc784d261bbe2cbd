#include "client/transport.h"

#include <algorithm>
#include <thread>

#include "absl/strings/cord.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "client/tls_probe.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/model/ids.h"
#include "grpcpp/channel.h"

namespace varve::client {
namespace {

using std::chrono::steady_clock;
using std::chrono::system_clock;

// An attempt cut off sooner would only turn a clear failure into a write of unknown outcome.
constexpr Duration kShortestAttempt = std::chrono::seconds(1);
// Finds a dead peer under a long call. gRPC servers hang up on pings under 5 minutes apart.
constexpr int kKeepaliveMilliseconds = 6 * 60 * 1000;
constexpr int kWindowBytes = 4 << 20;
constexpr absl::string_view kTlsMismatchPayload = "varve-tls-mismatch";

bool IsLoopback(std::string_view address) {
  return address.starts_with("127.") || address.starts_with("localhost:") ||
         address.starts_with("[::1]:") || address.starts_with("0.0.0.0:");
}

std::shared_ptr<grpc::Channel> NewChannel(const std::string& address,
                                          const Credentials& credentials) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMilliseconds);
  // gRPC would otherwise let a slow reader's buffer grow with the length of the result.
  arguments.SetInt(GRPC_ARG_HTTP2_BDP_PROBE, 0);
  arguments.SetInt(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, kWindowBytes);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_FRAME_SIZE, kWindowBytes);
  // A shared pool would hand a new channel the reconnection back-off of an old one.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  if (IsLoopback(address)) arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  return credentials.NewChannel("dns:///" + address, arguments);
}

bool AwaitReady(grpc::Channel& channel, Duration timeout) {
  const auto deadline = system_clock::now() + std::min(timeout, kLongestWait);
  while (true) {
    const grpc_connectivity_state state = channel.GetState(/*try_to_connect=*/true);
    if (state == GRPC_CHANNEL_READY) return true;
    if (state == GRPC_CHANNEL_TRANSIENT_FAILURE) return false;
    if (!channel.WaitForStateChange(state, deadline)) return false;
  }
}

absl::Status Unreachable(const std::vector<std::string>& addresses) {
  absl::Status status =
      absl::UnavailableError("cannot reach a Varve server at " + absl::StrJoin(addresses, " or "));
  status.SetPayload(ToAbsl(kUnreachablePayload), absl::Cord());
  return status;
}

Duration Jittered(Duration backoff) {
  const auto half = static_cast<uint64_t>(backoff.count()) / 2;
  return backoff - Duration(RandomId() % (half + 1));
}

}  // namespace

absl::Status CheckAddress(std::string_view address) {
  const size_t colon = address.rfind(':');
  uint32_t port = 0;
  if (colon != std::string_view::npos && colon > 0 &&
      address.find_first_of("/?#%, ") == std::string_view::npos &&
      absl::SimpleAtoi(ToAbsl(address.substr(colon + 1)), &port) && port > 0 &&
      port <= UINT16_MAX) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(fmt::format("{} is not an address; write HOST:PORT, like {}",
                                                Quoted(address), kDefaultAddress));
}

Transport::Transport(ClientOptions options, Credentials credentials)
    : options_(std::move(options)),
      credentials_(std::move(credentials)),
      channels_(options_.addresses.size()) {}

absl::Status Transport::Retry(const std::function<absl::Status(const Attempt&)>& call,
                              Duration limit, const std::stop_token& stop) {
  const Deadline start = steady_clock::now();
  const Deadline deadline = start + std::min(options_.deadline, limit);
  const size_t count = options_.addresses.size();
  Duration backoff = std::min(options_.initial_backoff, options_.max_backoff);
  while (true) {
    // A server's own words say more than another's silence, so they are kept for the round.
    absl::Status failure = Unreachable(options_.addresses);
    const size_t first = preferred_;
    size_t mismatches = 0;
    for (size_t tried = 0; tried < count; ++tried) {
      if (stop.stop_requested() || options_.stop.stop_requested())
        return absl::CancelledError("the call was cancelled");
      const size_t index = (first + tried) % count;
      absl::Status status = TryOnce(index, deadline, call);
      // Another coordinator may have the right certificate.
      const bool mismatch = status.GetPayload(kTlsMismatchPayload).has_value();
      if (mismatch ? ++mismatches == count : !IsRetryable(status)) {
        preferred_ = index;
        return status;
      }
      if (!status.GetPayload(ToAbsl(kUnreachablePayload))) failure = std::move(status);
      preferred_ = (index + 1) % count;
      if (ever_connected_ && steady_clock::now() >= deadline) return failure;
    }
    const Deadline resume = steady_clock::now() + Jittered(std::min(backoff, kLongestWait));
    if (resume >= deadline) return failure;
    if (!ever_connected_ && resume - start >= options_.connect_timeout) return failure;
    std::this_thread::sleep_until(resume);
    backoff = std::min(backoff, options_.max_backoff / 2) * 2;
  }
}

absl::Status Transport::Persist(const std::function<absl::Status(const Attempt&, bool&)>& call) {
  for (bool again = false;; again = false) {
    VARVE_RETURN_IF_ERROR(Retry([&](const Attempt& attempt) {
      bool progressed = false;
      absl::Status status = call(attempt, progressed);
      again = progressed && IsRetryable(status);
      return again ? absl::OkStatus() : status;
    }));
    if (!again) return absl::OkStatus();
    preferred_ = (preferred_ + 1) % options_.addresses.size();
    std::this_thread::sleep_for(Jittered(std::min(options_.initial_backoff, options_.max_backoff)));
  }
}

absl::Status Transport::TryOnce(size_t index, Deadline deadline,
                                const std::function<absl::Status(const Attempt&)>& call) {
  const std::string& address = options_.addresses[index];
  VARVE_ASSIGN_OR_RETURN(const std::shared_ptr<grpc::Channel> channel, Connect(index));
  const Duration left = std::max<Duration>(deadline - steady_clock::now(), kShortestAttempt);
  const absl::Status status =
      call({.stub = v1::Varve::NewStub(channel),
            .address = address,
            .deadline = system_clock::now() + std::min(left, options_.attempt_timeout)});
  return IsRetryable(status) ? Annotate(status, address) : status;
}

absl::StatusOr<std::shared_ptr<grpc::Channel>> Transport::Connect(size_t index) {
  const std::string& address = options_.addresses[index];
  std::unique_lock lock(mutex_);
  if (channels_[index] == nullptr) channels_[index] = NewChannel(address, credentials_);
  std::shared_ptr<grpc::Channel> channel = channels_[index];
  lock.unlock();
  if (AwaitReady(*channel, options_.connect_timeout)) {
    ever_connected_ = true;
    return channel;
  }
  // The next attempt gets a new channel, which resolves the name again and connects at once.
  lock.lock();
  if (channels_[index] == channel) channels_[index] = nullptr;
  lock.unlock();
  const bool refused = channel->GetState(false) == GRPC_CHANNEL_TRANSIENT_FAILURE;
  const std::string mismatch = refused ? FindTlsMismatch(address) : "";
  if (mismatch.empty()) return Unreachable({address});
  absl::Status status = absl::FailedPreconditionError(mismatch);
  status.SetPayload(kTlsMismatchPayload, absl::Cord());
  return status;
}

std::string Transport::FindTlsMismatch(const std::string& address) const {
  const TlsProbe probe = ProbeTls(address, credentials_.ca_pem(), options_.connect_timeout);
  if (probe.wants_client_certificate) {
    return address + " demands a TLS client certificate, as a node does; connect to a coordinator";
  }
  if (!credentials_.tls()) {
    return probe.speaks_tls ? address + " uses TLS; connect with --tls or --tls-ca" : "";
  }
  if (!probe.objection.empty()) {
    return fmt::format("the TLS certificate of {} {}", address, probe.objection);
  }
  // A server that hangs up on a handshake may only be stopping, so this asks in plain text, and
  // without the token.
  const bool plain = probe.connected && !probe.speaks_tls &&
                     AwaitReady(*NewChannel(address, {}), options_.connect_timeout);
  return plain ? address + " does not use TLS; connect without --tls and --tls-ca" : "";
}

}  // namespace varve::client
