// Internal to the SDK.

#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "client/transport.h"
#include "common/base/status.h"
#include "protos/api/grpc_status.h"

namespace varve::client {

// A call with many replies, retried until the first one arrives. Destroying it cancels the call.
template <typename Response>
class ResponseStream {
 public:
  using Call = std::unique_ptr<grpc::ClientReader<Response>>;
  using Opener = std::function<Call(Transport::Stub&, grpc::ClientContext&)>;

  // `timeout` is for the whole call, with its retries.
  ResponseStream(std::shared_ptr<Transport> transport, Opener open,
                 std::optional<Duration> timeout = {})
      : transport_(std::move(transport)), open_(std::move(open)), timeout_(timeout) {}
  ResponseStream(const ResponseStream&) = delete;
  ResponseStream& operator=(const ResponseStream&) = delete;

  ~ResponseStream() {
    if (call_ == nullptr) return;
    context_->TryCancel();
    for (Response unread; call_->Read(&unread);) unread.Clear();
    call_->Finish();
  }

  // False at the end. Must not be called again after that, or after a failure.
  absl::StatusOr<bool> Next(Response& response) {
    const absl::Status status = call_ == nullptr ? Start(response) : Continue(response);
    if (absl::IsDeadlineExceeded(status) && timeout_) {
      return absl::DeadlineExceededError("the query did not end within its timeout");
    }
    if (!status.ok()) return status;
    return call_ != nullptr;
  }

 private:
  absl::Status Start(Response& response) {
    const Duration timeout = std::min(timeout_.value_or(kLongestWait), kLongestWait);
    const auto deadline = std::chrono::system_clock::now() + timeout;
    const auto start = [&](const Transport::Attempt& attempt) {
      stub_ = attempt.stub;
      address_ = attempt.address;
      context_ = std::make_unique<grpc::ClientContext>();
      if (timeout_) context_->set_deadline(deadline);
      call_ = open_(*stub_, *context_);
      return Read(response);
    };
    return transport_->Retry(start, timeout);
  }

  absl::Status Continue(Response& response) {
    const absl::Status status = Read(response);
    return IsRetryable(status) ? Annotate(status, "the reply from " + address_ + " broke off")
                               : status;
  }

  absl::Status Read(Response& response) {
    if (call_->Read(&response)) return absl::OkStatus();
    return FromGrpc(std::exchange(call_, nullptr)->Finish());
  }

  std::shared_ptr<Transport> transport_;
  Opener open_;
  const std::optional<Duration> timeout_;
  std::string address_;
  std::shared_ptr<Transport::Stub> stub_;
  std::unique_ptr<grpc::ClientContext> context_;
  // Null before the start and after the end.
  Call call_;
};

}  // namespace varve::client
