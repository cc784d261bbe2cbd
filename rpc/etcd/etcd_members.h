#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <stop_token>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "rpc/channels/channel.h"

namespace varve {

// The members of one etcd cluster, and which of them calls go to. Thread-safe.
class EtcdMembers {
 public:
  struct Member {
    std::string address;
    std::shared_ptr<RenewedChannel> channel;
  };

  // One spell of using a member.
  struct Turn {
    const Member* member = nullptr;
    // Requested when the turn has passed to another member.
    std::stop_token over;
  };

  enum class Repeat : uint8_t {
    kFreely,
    // Only if it is certain that the last attempt did nothing.
    kIfUnsent,
  };

  using Attempt =
      std::function<grpc::Status(const std::shared_ptr<grpc::Channel>&, grpc::ClientContext&)>;

  // The arguments are those of NewEtcdClusterStore().
  static absl::StatusOr<std::shared_ptr<EtcdMembers>> Create(
      const std::vector<std::string>& endpoints, const Certificates* tls);

  // Tries one member after another, for a few seconds at most, and not once none can be connected
  // to or a stop is requested. Any failure that may pass, or leaves the outcome open, is
  // UNAVAILABLE.
  absl::Status Call(Repeat repeat, const std::stop_token& stop, const Attempt& attempt);

  Turn Current() const;
  // What a failure during `turn` means to the caller. If the member is at fault, ends the turn.
  absl::Status Failed(const Turn& turn, const grpc::Status& status);

  // Has a member that is cut off from its leader fail the call, instead of leaving it waiting.
  static void RequireLeader(grpc::ClientContext& context);

 private:
  explicit EtcdMembers(std::vector<Member> members) : members_(std::move(members)) {}

  void End(const Turn& turn);

  const std::vector<Member> members_;
  mutable std::mutex mutex_;
  size_t current_ = 0;
  std::stop_source turn_over_;
};

}  // namespace varve
