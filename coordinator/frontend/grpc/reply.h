#pragma once

#include "coordinator/frontend/grpc/stall_guard.h"
#include "coordinator/routing/router.h"
#include "grpcpp/support/sync_stream.h"
#include "rpc/server/method.h"

namespace varve {

// One streamed answer. Not thread-safe.
template <typename Response>
class Reply final : public Router::Caller {
 public:
  Reply(grpc::ServerContext& context, grpc::ServerWriter<Response>& writer, StallGuard& stalls)
      : context_(context), writer_(writer), stalls_(stalls) {}

  bool HasBeenAnswered() const override { return answered_; }
  Cancellation cancellation() const override { return cancellation_; }
  std::string client() const override { return context_.peer(); }
  void Interrupt() const override { context_.TryCancel(); }

  absl::Status Send(const Response& response) {
    answered_ = true;
    return Sent(
        stalls_.Run([&] { return writer_.Write(response); }, [&] { context_.TryCancel(); }));
  }

 private:
  grpc::ServerContext& context_;
  grpc::ServerWriter<Response>& writer_;
  StallGuard& stalls_;
  const Cancellation cancellation_ = CancellationOf(context_);
  bool answered_ = false;
};

}  // namespace varve
