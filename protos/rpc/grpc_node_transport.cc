#include "protos/rpc/grpc_node_transport.h"

#include <map>
#include <mutex>

#include "common/query/result_codec.h"
#include "common/status.h"
#include "common/write_outcome.h"
#include "protos/grpc_status.h"
#include "protos/rpc/channel.h"
#include "protos/rpc/node_convert.h"
#include "varve/node/v1/node.grpc.pb.h"

namespace varve {
namespace {

constexpr Duration kStatusTimeout = std::chrono::seconds(2);

class FailedWrite final : public PendingWrite {
 public:
  FailedWrite(size_t parts, const absl::Status& failure) : outcomes_(parts, failure) {}
  std::vector<absl::Status> Wait() override { return std::move(outcomes_); }

 private:
  std::vector<absl::Status> outcomes_;
};

class GrpcWrite final : public PendingWrite {
 public:
  GrpcWrite(node_v1::Node::Stub& stub, const NodeWrite& write, Duration timeout)
      : parts_(write.parts.size()) {
    node_v1::WriteRequest request;
    ToProto(write, request);
    SetTimeout(context_, timeout);
    call_ = stub.AsyncWrite(&context_, request, &queue_);
    call_->Finish(&response_, &status_, this);
  }

  std::vector<absl::Status> Wait() override {
    void* tag = nullptr;
    bool ok = false;
    VARVE_CHECK(queue_.Next(&tag, &ok));
    absl::Status failure = FromGrpc(status_);
    if (failure.ok() && std::cmp_not_equal(response_.outcomes_size(), parts_)) {
      failure = absl::InternalError("the node's reply has the wrong number of outcomes");
    }
    std::vector<absl::Status> outcomes(parts_, AsRetryable(failure));
    for (size_t i = 0; failure.ok() && i < parts_; ++i) {
      outcomes[i] = FromProto(response_.outcomes(static_cast<int>(i)));
    }
    return outcomes;
  }

 private:
  const size_t parts_;
  grpc::CompletionQueue queue_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientAsyncResponseReader<node_v1::WriteResponse>> call_;
  node_v1::WriteResponse response_;
  grpc::Status status_;
};

class GrpcResults final : public ResultStream {
 public:
  GrpcResults(node_v1::Node::Stub& stub, const NodeQuery& query) : fields_(query.spec.fields) {
    node_v1::QueryRequest request;
    ToProto(query, request);
    reader_ = stub.Query(&context_, request);
  }

  ~GrpcResults() override {
    if (reader_ == nullptr) return;
    context_.TryCancel();
    while (reader_->Read(&response_)) continue;
    reader_->Finish();
  }

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    while (unread_.remaining() == 0) {
      if (!reader_->Read(&response_)) {
        VARVE_RETURN_IF_ERROR(AsRetryable(FromGrpc(std::exchange(reader_, nullptr)->Finish())));
        return false;
      }
      unread_ = ByteReader(response_.pieces());
    }
    VARVE_ASSIGN_OR_RETURN(piece, DecodePiece(fields_, unread_));
    return true;
  }

 private:
  const std::vector<Field> fields_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientReader<node_v1::QueryResponse>> reader_;
  node_v1::QueryResponse response_;
  ByteReader unread_{{}};
};

class GrpcNode final : public NodeApi {
 public:
  explicit GrpcNode(const std::string& address)
      : address_(address), channel_(OpenChannel(address)), stub_(channel_) {}

  std::unique_ptr<PendingWrite> StartWrite(const NodeWrite& write, Duration timeout) override {
    // Only before the call is made can a missing connection prove that nothing was written.
    if (!AwaitConnection(*channel_, timeout)) {
      return std::make_unique<FailedWrite>(write.parts.size(), NotWritten(Unreachable()));
    }
    return std::make_unique<GrpcWrite>(stub_, write, timeout);
  }

  absl::StatusOr<std::unique_ptr<ResultStream>> Query(const NodeQuery& query) override {
    if (!AwaitConnection(*channel_, kStatusTimeout)) return Unreachable();
    return std::make_unique<GrpcResults>(stub_, query);
  }

  absl::Status Flush(const NodeFlush& flush) override {
    node_v1::FlushRequest request;
    ToProto(flush, request);
    if (!AwaitConnection(*channel_, kStatusTimeout)) return Unreachable();
    grpc::ClientContext context;
    node_v1::FlushResponse response;
    return AsRetryable(FromGrpc(stub_.Flush(&context, request, &response)));
  }

  absl::StatusOr<NodeReport> GetStatus(const Addressee& addressee) override {
    node_v1::GetStatusRequest request;
    ToProto(addressee, *request.mutable_addressee());
    grpc::ClientContext context;
    SetTimeout(context, kStatusTimeout);
    if (!AwaitConnection(*channel_, kStatusTimeout)) return Unreachable();
    node_v1::GetStatusResponse response;
    VARVE_RETURN_IF_ERROR(FromGrpc(stub_.GetStatus(&context, request, &response)));
    return FromProto(response);
  }

 private:
  absl::Status Unreachable() const {
    return absl::UnavailableError(fmt::format("cannot connect to {}", address_));
  }

  const std::string address_;
  const std::shared_ptr<grpc::Channel> channel_;
  node_v1::Node::Stub stub_;
};

class GrpcNodeTransport final : public NodeTransport {
 public:
  NodeApi& Connect(const std::string& address) override {
    const std::lock_guard lock(mutex_);
    return nodes_.try_emplace(address, address).first->second;
  }

 private:
  std::mutex mutex_;
  std::map<std::string, GrpcNode> nodes_;
};

}  // namespace

std::unique_ptr<NodeTransport> NewGrpcNodeTransport() {
  return std::make_unique<GrpcNodeTransport>();
}

}  // namespace varve
