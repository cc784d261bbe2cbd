// Internal to the SDK.

#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <stop_token>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/credentials.h"
#include "client/options.h"
#include "varve/v1/varve.grpc.pb.h"

namespace varve::client {

// The payload that IsUnreachable() looks for.
inline constexpr std::string_view kUnreachablePayload = "varve-unreachable";

// Keeps sums of times from overflowing when an option is Duration::max().
inline constexpr Duration kLongestWait = std::chrono::hours(24 * 365);

// Checks that `address` is HOST:PORT.
absl::Status CheckAddress(std::string_view address);

// The connections to a cluster's coordinators, and the policy for retrying on them. Thread-safe.
class Transport {
 public:
  using Stub = v1::Varve::Stub;

  // One try of a call, on a coordinator that has accepted a connection.
  struct Attempt {
    std::shared_ptr<Stub> stub;
    std::string_view address;
    // When a call with one reply should give up.
    std::chrono::system_clock::time_point deadline;
  };

  Transport(ClientOptions options, Credentials credentials);

  // Runs `call` until it succeeds, fails for good or runs out of time. It is never run without a
  // connection, so a request that it did not send was not sent at all. `limit` may shorten the
  // options' deadline, and `stop` ends the retries with CANCELLED.
  absl::Status Retry(const std::function<absl::Status(const Attempt&)>& call,
                     Duration limit = kLongestWait, const std::stop_token& stop = {});

  // The same for a call that may rightly take hours. `call` sets its second argument if it got
  // anywhere, and the deadline then counts afresh from its failure.
  absl::Status Persist(const std::function<absl::Status(const Attempt&, bool& progressed)>& call);

  const ClientOptions& options() const { return options_; }
  const Credentials& credentials() const { return credentials_; }

 private:
  using Deadline = std::chrono::steady_clock::time_point;

  absl::Status TryOnce(size_t index, Deadline deadline,
                       const std::function<absl::Status(const Attempt&)>& call);
  // Fails as unreachable, or with FAILED_PRECONDITION if the two sides disagree about TLS.
  absl::StatusOr<std::shared_ptr<grpc::Channel>> Connect(size_t index);
  // Why the connection was refused, if TLS is to blame; otherwise empty.
  std::string FindTlsMismatch(const std::string& address) const;

  const ClientOptions options_;
  const Credentials credentials_;
  // The address that calls start with.
  std::atomic<size_t> preferred_ = 0;
  std::atomic<bool> ever_connected_ = false;

  std::mutex mutex_;
  // One for each address, or null.
  std::vector<std::shared_ptr<grpc::Channel>> channels_;
};

}  // namespace varve::client
