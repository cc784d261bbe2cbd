#pragma once

#include <string_view>

#include "common/base/cancellation.h"
#include "common/system/metrics.h"
#include "grpcpp/server_context.h"
#include "protos/api/grpc_status.h"

namespace varve {

// Runs the calls of one gRPC method, and counts and times them. Thread-safe.
class Method {
 public:
  Method(Metrics& metrics, std::string_view api, std::string_view name)
      : metrics_(metrics, api, name) {}

  template <typename Body>
  grpc::Status Run(Body body) const {
    const Duration start = SystemClock().Elapsed();
    const absl::Status status = body();
    metrics_.Record(status, SystemClock().Elapsed() - start);
    return ToGrpc(status);
  }

 private:
  RequestMetrics metrics_;
};

// Comes when the call is cancelled or its deadline passes. Not to be used after the call.
inline Cancellation CancellationOf(grpc::ServerContext& context) {
  return Cancellation([&context] { return context.IsCancelled(); });
}

// The status for a stream whose reader has gone.
inline absl::Status Sent(bool written) {
  return written ? absl::OkStatus() : absl::CancelledError("the caller has gone");
}

}  // namespace varve
