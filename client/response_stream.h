// Internal to the SDK.

#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>

#include "client/transport.h"
#include "common/base/status.h"
#include "protos/api/grpc_status.h"

namespace varve::client {

struct StreamOptions {
  // For the whole call, with its retries.
  std::optional<Duration> timeout;
  // Whether the request may be sent again once a server may have seen it.
  bool repeatable = true;
  // Cancels the call from any thread.
  std::stop_token stop;
};

// A call with many replies, retried until the first one arrives. Destroying it cancels the call.
template <typename Response>
class ResponseStream {
 public:
  using Call = std::unique_ptr<grpc::ClientReader<Response>>;
  using Opener = std::function<Call(Transport::Stub&, grpc::ClientContext&)>;

  ResponseStream(std::shared_ptr<Transport> transport, Opener open, StreamOptions options = {})
      : transport_(std::move(transport)), open_(std::move(open)), options_(std::move(options)) {}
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
    if (status.ok()) return call_ != nullptr;
    const bool late = absl::IsDeadlineExceeded(status) && options_.timeout;
    const absl::Status failure =
        late ? absl::DeadlineExceededError("the query did not end within its timeout") : status;
    if (options_.repeatable || context_ == nullptr || !IsRetryable(failure)) return failure;
    return Annotate(failure, "the statement may have taken effect, so it was not sent again");
  }

 private:
  absl::Status Start(Response& response) {
    const Duration timeout = std::min(options_.timeout.value_or(kLongestWait), kLongestWait);
    const auto deadline = std::chrono::system_clock::now() + timeout;
    absl::Status only_attempt;
    const auto start = [&](const Transport::Attempt& attempt) {
      stub_ = attempt.stub;
      address_ = attempt.address;
      context_ = std::make_unique<grpc::ClientContext>();
      if (options_.timeout) context_->set_deadline(deadline);
      call_ = open_(*stub_, *context_);
      if (options_.repeatable) return Read(response);
      only_attempt = Read(response);
      return absl::OkStatus();
    };
    VARVE_RETURN_IF_ERROR(transport_->Retry(start, timeout, options_.stop));
    return IsRetryable(only_attempt) ? Annotate(only_attempt, address_) : only_attempt;
  }

  absl::Status Continue(Response& response) {
    const absl::Status status = Read(response);
    return IsRetryable(status) ? Annotate(status, "the reply from " + address_ + " broke off")
                               : status;
  }

  absl::Status Read(Response& response) {
    const std::stop_callback cancel(options_.stop, [this] { context_->TryCancel(); });
    if (call_->Read(&response)) return absl::OkStatus();
    return FromGrpc(std::exchange(call_, nullptr)->Finish());
  }

  std::shared_ptr<Transport> transport_;
  Opener open_;
  const StreamOptions options_;
  std::string address_;
  std::shared_ptr<Transport::Stub> stub_;
  std::unique_ptr<grpc::ClientContext> context_;
  // Null before the start and after the end.
  Call call_;
};

}  // namespace varve::client
