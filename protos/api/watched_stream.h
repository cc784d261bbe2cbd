#pragma once

#include <chrono>
#include <memory>
#include <utility>

#include "common/base/cancellation.h"
#include "common/base/status.h"
#include "grpcpp/client_context.h"
#include "grpcpp/completion_queue.h"
#include "grpcpp/support/async_stream.h"
#include "protos/api/grpc_status.h"

namespace varve {

// A call with many replies that can be given up while it waits for one, as gRPC's blocking reader
// cannot. Destroying it cancels the call. Not thread-safe.
template <typename Response>
class WatchedStream {
 public:
  // `prepare` calls one of a stub's PrepareAsync methods with a context and a queue.
  template <typename Prepare>
  explicit WatchedStream(Prepare prepare) : call_(prepare(&context_, &queue_)) {
    call_->StartCall(this);
  }
  WatchedStream(const WatchedStream&) = delete;
  WatchedStream& operator=(const WatchedStream&) = delete;

  ~WatchedStream() {
    if (ended_) return;
    context_.TryCancel();
    for (Response unread; Next(unread, {}).value_or(false);) unread.Clear();
  }

  // False at the end. Not to be called again after that, or after a failure.
  absl::StatusOr<bool> Next(Response& response, const Cancellation& cancellation) {
    if (std::exchange(started_, true) || Await(cancellation)) {
      call_->Read(&response, this);
      if (Await(cancellation)) return true;
    }
    ended_ = true;
    grpc::Status status;
    call_->Finish(&status, this);
    Await(cancellation);
    VARVE_RETURN_IF_ERROR(FromGrpc(status));
    return false;
  }

 private:
  // For the one operation that is under way.
  bool Await(const Cancellation& cancellation) {
    constexpr auto kLookEvery = std::chrono::milliseconds(50);
    void* tag = nullptr;
    bool ok = false;
    while (queue_.AsyncNext(&tag, &ok, std::chrono::system_clock::now() + kLookEvery) !=
           grpc::CompletionQueue::GOT_EVENT) {
      if (!cancellation.Check().ok()) context_.TryCancel();
    }
    return ok;
  }

  grpc::CompletionQueue queue_;
  grpc::ClientContext context_;
  const std::unique_ptr<grpc::ClientAsyncReader<Response>> call_;
  bool started_ = false;
  bool ended_ = false;
};

}  // namespace varve
