#include "rpc/etcd/etcd_members.h"

#include <algorithm>
#include <charconv>
#include <condition_variable>

#include "absl/strings/ascii.h"
#include "common/base/status.h"
#include "protos/api/grpc_status.h"

namespace varve {
namespace {

using Time = std::chrono::steady_clock;
using std::chrono::milliseconds;

// Longer than an election takes with etcd's default settings.
constexpr Duration kCallTimeout = milliseconds(3000);
// How long a member has before the next is tried: short enough to pass two that hang within a
// lease. It doubles when all have been too slow.
constexpr Duration kFirstPatience = milliseconds(400);
// For a request that cannot be repeated, so that giving up on it costs more.
constexpr Duration kUnrepeatablePatience = milliseconds(2000);
constexpr Duration kRoundPause = milliseconds(50);
constexpr Duration kStopCheckInterval = milliseconds(10);
// etcd drops a connection that pings more often than every 5 s.
constexpr Duration kPingInterval = milliseconds(10000);

bool IsHost(std::string_view host) {
  const bool is_ipv6 = host.starts_with('[') && host.ends_with(']');
  if (is_ipv6) host = host.substr(1, host.size() - 2);
  return !host.empty() && std::ranges::all_of(host, [&](char c) {
    return is_ipv6 ? absl::ascii_isxdigit(c) || c == ':' || c == '.'
                   : absl::ascii_isalnum(c) || c == '-' || c == '_' || c == '.';
  });
}

bool IsPort(std::string_view text) {
  uint16_t port = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), port);
  return error == std::errc() && end == text.data() + text.size() && port != 0;
}

absl::StatusOr<std::string> AddressOf(std::string_view endpoint) {
  std::string_view address = endpoint;
  if (address.starts_with("http://") || address.starts_with("https://")) {
    address.remove_prefix(address.find("//") + 2);
  }
  if (address.ends_with('/')) address.remove_suffix(1);
  const size_t colon = address.rfind(':');
  if (colon == std::string_view::npos || !IsHost(address.substr(0, colon)) ||
      !IsPort(address.substr(colon + 1))) {
    return absl::InvalidArgumentError(
        fmt::format("etcd endpoint {} is not host:port, with or without http:// or https://",
                    Quoted(endpoint)));
  }
  return std::string(address);
}

grpc::Status Connect(grpc::Channel& channel, Duration timeout, const std::stop_token& stop) {
  const Time::time_point deadline = Time::now() + timeout;
  while (!AwaitConnection(channel, kStopCheckInterval)) {
    if (channel.GetState(false) == GRPC_CHANNEL_TRANSIENT_FAILURE) {
      return {grpc::StatusCode::UNAVAILABLE, ConnectionFailure(channel, "cannot connect")};
    }
    if (stop.stop_requested() || Time::now() >= deadline) {
      return {grpc::StatusCode::DEADLINE_EXCEEDED, ""};
    }
  }
  return grpc::Status::OK;
}

grpc::Status Send(const EtcdMembers::Member& member, Duration timeout, const std::stop_token& stop,
                  const EtcdMembers::Attempt& attempt) {
  grpc::ClientContext context;
  SetTimeout(context, timeout);
  EtcdMembers::RequireLeader(context);
  const std::stop_callback on_stop(stop, [&] { context.TryCancel(); });
  return attempt(member.channel->Get(), context);
}

// For a transaction, etcd says this only before it has looked at the request.
bool IsLeaderless(const grpc::Status& status) {
  return status.error_message() == "etcdserver: no leader";
}

bool IsMembersFault(const grpc::Status& status) {
  switch (status.error_code()) {
    case grpc::StatusCode::INVALID_ARGUMENT:
    case grpc::StatusCode::NOT_FOUND:
    case grpc::StatusCode::OUT_OF_RANGE:
    case grpc::StatusCode::PERMISSION_DENIED:
    case grpc::StatusCode::UNAUTHENTICATED:
    case grpc::StatusCode::RESOURCE_EXHAUSTED:
      return false;
    default:
      return true;
  }
}

absl::StatusCode CodeFor(const grpc::Status& status) {
  if (status.error_code() == grpc::StatusCode::RESOURCE_EXHAUSTED) {
    // The transaction that fills etcd's quota is applied although it fails.
    return status.error_message().find("larger than max") != std::string::npos
               ? absl::StatusCode::kInvalidArgument
               : absl::StatusCode::kUnavailable;
  }
  return IsMembersFault(status) ? absl::StatusCode::kUnavailable : FromGrpc(status).code();
}

void Pause(Duration duration, const std::stop_token& stop) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, duration, [] { return false; });
}

}  // namespace

absl::StatusOr<std::shared_ptr<EtcdMembers>> EtcdMembers::Create(
    const std::vector<std::string>& endpoints, const Certificates* tls) {
  if (endpoints.empty()) return absl::InvalidArgumentError("no etcd endpoint was given");
  const auto encrypted = DialCredentials(tls);
  std::vector<Member> members;
  for (const std::string& endpoint : endpoints) {
    VARVE_ASSIGN_OR_RETURN(const std::string address, AddressOf(endpoint));
    const bool is_https = endpoint.starts_with("https://");
    if (is_https && tls == nullptr) {
      return absl::InvalidArgumentError(
          fmt::format("etcd endpoint {} needs TLS settings", Quoted(endpoint)));
    }
    const auto credentials = is_https ? encrypted : DialCredentials(nullptr);
    // Without a scheme, gRPC would take some host names for one.
    members.push_back({address, std::make_shared<RenewedChannel>("dns:///" + address, credentials,
                                                                 kPingInterval)});
  }
  return std::shared_ptr<EtcdMembers>(new EtcdMembers(std::move(members)));
}

absl::Status EtcdMembers::Call(Repeat repeat, const std::stop_token& stop, const Attempt& attempt) {
  const Time::time_point deadline = Time::now() + kCallTimeout;
  const auto within_deadline = [&](Duration wanted) {
    return std::min<Duration>(wanted, deadline - Time::now());
  };
  const size_t count = members_.size();
  size_t timeouts = 0;
  size_t refusals_in_a_row = 0;
  for (size_t tries = 1; !stop.stop_requested(); ++tries) {
    const Turn turn = Current();
    Duration patience = count == 1 ? kCallTimeout : kFirstPatience * (1 << (timeouts / count));
    grpc::Status status = Connect(*turn.member->channel->Get(), within_deadline(patience), stop);
    const bool sent = status.ok();
    if (sent) {
      if (repeat == Repeat::kIfUnsent) patience = std::max(patience, kUnrepeatablePatience);
      status = Send(*turn.member, within_deadline(patience), stop, attempt);
    }
    if (status.ok()) return absl::OkStatus();
    if (stop.stop_requested()) break;

    const bool timed_out = status.error_code() == grpc::StatusCode::DEADLINE_EXCEEDED;
    if (timed_out) timeouts = std::min(timeouts + 1, 3 * count);
    refusals_in_a_row = sent || timed_out ? 0 : refusals_in_a_row + 1;
    const absl::Status failure = Failed(turn, status);
    const bool in_doubt = repeat == Repeat::kIfUnsent && sent && !IsLeaderless(status);
    if (!IsMembersFault(status) || in_doubt || refusals_in_a_row == count) return failure;
    if (tries % count == 0) Pause(within_deadline(kRoundPause), stop);
    if (deadline - Time::now() < kRoundPause) return failure;
  }
  return absl::UnavailableError("the call to etcd was given up");
}

EtcdMembers::Turn EtcdMembers::Current() const {
  const std::lock_guard lock(mutex_);
  return {&members_[current_], turn_over_.get_token()};
}

absl::Status EtcdMembers::Failed(const Turn& turn, const grpc::Status& status) {
  if (IsMembersFault(status)) End(turn);
  const bool timed_out = status.error_code() == grpc::StatusCode::DEADLINE_EXCEEDED;
  return {CodeFor(status), fmt::format("etcd at {}: {}", turn.member->address,
                                       timed_out ? "no answer in time" : status.error_message())};
}

void EtcdMembers::RequireLeader(grpc::ClientContext& context) {
  context.AddMetadata("hasleader", "true");
}

void EtcdMembers::End(const Turn& turn) {
  std::unique_lock lock(mutex_);
  if (members_.size() == 1 || turn.over != turn_over_.get_token()) return;
  current_ = (current_ + 1) % members_.size();
  const std::stop_source ended = std::exchange(turn_over_, {});
  lock.unlock();
  ended.request_stop();
}

}  // namespace varve
