// Internal to the SDK.

#pragma once

#include <functional>
#include <memory>
#include <string>

#include "client/transport.h"
#include "common/status.h"
#include "protos/grpc_status.h"

namespace varve::client {

// A call with many replies, retried until the first one arrives. Destroying it cancels the call.
template <typename Response>
class ResponseStream {
 public:
  using Call = std::unique_ptr<grpc::ClientReader<Response>>;
  using Opener = std::function<Call(Transport::Stub&, grpc::ClientContext&)>;

  ResponseStream(std::shared_ptr<Transport> transport, Opener open)
      : transport_(std::move(transport)), open_(std::move(open)) {}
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
    if (!status.ok()) return status;
    return call_ != nullptr;
  }

 private:
  absl::Status Start(Response& response) {
    return transport_->Retry([&](const Transport::Attempt& attempt) {
      stub_ = attempt.stub;
      address_ = attempt.address;
      context_ = std::make_unique<grpc::ClientContext>();
      call_ = open_(*stub_, *context_);
      return Read(response);
    });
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
  std::string address_;
  std::shared_ptr<Transport::Stub> stub_;
  std::unique_ptr<grpc::ClientContext> context_;
  // Null before the start and after the end.
  Call call_;
};

}  // namespace varve::client
