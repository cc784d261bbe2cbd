#include "rpc/nodes/grpc_node_transport.h"

#include <map>
#include <mutex>

#include "common/base/status.h"
#include "common/cluster/map/addresses.h"
#include "common/records/write_outcome.h"
#include "protos/api/convert.h"
#include "protos/api/grpc_status.h"
#include "protos/api/watched_stream.h"
#include "query/operators/piece_codec.h"
#include "query/released/result_codec.h"
#include "query/released/translation.h"
#include "rpc/channels/channel.h"
#include "rpc/nodes/node_convert.h"
#include "varve/node/v1/node.grpc.pb.h"

namespace varve {
namespace {

constexpr Duration kStatusTimeout = std::chrono::seconds(2);
// For the operators that run here because a node of release 0.1.0 cannot run them. It fits into
// what a query reserves for each node.
constexpr uint64_t kReleasedStateBytes = 256 << 10;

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

// The result of a query in release 0.1.0's protocol.
class ReleasedResults final : public ResultStream {
 public:
  // Replaces its argument with the next message, or returns false if there is none.
  using Receive = std::function<absl::StatusOr<bool>(node_v1::QueryResponse&)>;

  ReleasedResults(std::vector<Field> fields, Receive receive)
      : fields_(std::move(fields)), receive_(std::move(receive)) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    while (unread_.remaining() == 0) {
      const absl::StatusOr<bool> more = receive_(response_);
      VARVE_RETURN_IF_ERROR(AsRetryable(more.status()));
      if (!*more) return false;
      unread_ = ByteReader(response_.pieces());
    }
    VARVE_ASSIGN_OR_RETURN(piece, DecodeReleasedPiece(fields_, unread_));
    return true;
  }

 private:
  const std::vector<Field> fields_;
  const Receive receive_;
  node_v1::QueryResponse response_;
  ByteReader unread_{{}};
};

class GrpcUnpackedBackup final : public UnpackedBackup {
 public:
  GrpcUnpackedBackup(node_v1::Node::Stub& stub, const Addressee& addressee, ShardId shard)
      : stream_(stub.Unpack(&context_)) {
    ToProto(addressee, *request_.mutable_addressee());
    request_.set_shard(Raw(shard));
  }

  ~GrpcUnpackedBackup() override {
    if (stream_ == nullptr) return;
    if (in_result_ || !stream_->WritesDone()) context_.TryCancel();
    Failure().IgnoreError();
  }

  absl::Status Add(const BackupPart& part) override {
    ToProto(part, *request_.mutable_part());
    return Send();
  }

  absl::StatusOr<StreamPtr> Query(const Scan& scan) override {
    const std::optional<QuerySpec> spec = SpecOf({scan});
    if (!spec || spec->kind != QueryKind::kRaw)
      return absl::InternalError("a backup is only asked for its rows");
    request_.clear_step();
    ToProto(NodeQuery(), *spec, *request_.mutable_query());
    VARVE_RETURN_IF_ERROR(Send());
    in_result_ = true;
    return std::make_unique<ReleasedResults>(
        scan.fields, [this](node_v1::QueryResponse& response) -> absl::StatusOr<bool> {
          if (!in_result_) return false;
          if (!stream_->Read(&response)) return Failure();
          in_result_ = !response.last();
          return true;
        });
  }

 private:
  absl::Status Send() {
    return stream_ != nullptr && stream_->Write(request_) ? absl::OkStatus() : Failure();
  }

  // Ends the call, and is never OK.
  absl::Status Failure() {
    absl::Status status;
    if (stream_ != nullptr) {
      for (node_v1::QueryResponse unread; stream_->Read(&unread);) unread.Clear();
      status = AsRetryable(FromGrpc(std::exchange(stream_, nullptr)->Finish()));
    }
    return status.ok() ? absl::UnavailableError("the node has let go of the backup") : status;
  }

  grpc::ClientContext context_;
  // Null once it has ended.
  std::unique_ptr<grpc::ClientReaderWriter<node_v1::UnpackRequest, node_v1::QueryResponse>> stream_;
  node_v1::UnpackRequest request_;
  bool in_result_ = false;
};

class GrpcNode final : public NodeApi {
 public:
  GrpcNode(const std::string& address, const std::shared_ptr<grpc::ChannelCredentials>& credentials)
      : channel_(address, credentials) {}

  // Calls that are under way keep the old connection.
  void Disconnect() {
    const std::lock_guard lock(mutex_);
    channel_.Release();
    stub_.reset();
  }

  std::unique_ptr<PendingWrite> StartWrite(const NodeWrite& write, Duration timeout) override {
    // Only before the call is made can a missing connection prove that nothing was written.
    const auto stub = Connect(timeout);
    if (!stub.ok()) {
      return std::make_unique<FailedWrite>(write.parts.size(), NotWritten(stub.status()));
    }
    return std::make_unique<GrpcWrite>(**stub, write, timeout);
  }

  absl::StatusOr<StreamPtr> Query(const NodeQuery& query) override {
    using Stream = WatchedStream<node_v1::QueryResponse>;
    VARVE_ASSIGN_OR_RETURN(const auto stub, Connect(kStatusTimeout));
    const Cancellation& cancellation = query.cancellation;
    if (const auto spec = query.may_be_released ? SpecOf(query.fragment) : std::nullopt) {
      node_v1::QueryRequest request;
      ToProto(query, *spec, request);
      auto stream = std::make_shared<Stream>([&](auto* context, auto* queue) {
        return stub->PrepareAsyncQuery(context, request, queue);
      });
      auto answer = std::make_unique<ReleasedResults>(
          spec->fields,
          [stream, cancellation](auto& response) { return stream->Next(response, cancellation); });
      return FromReleasedResult(query.fragment, std::move(answer),
                                {*query.spill, kReleasedStateBytes, cancellation});
    }
    node_v1::FragmentRequest request;
    ToProto(query, request);
    auto stream = std::make_shared<Stream>([&](auto* context, auto* queue) {
      return stub->PrepareAsyncRunFragment(context, request, queue);
    });
    const std::span<const AggregateCall> calls = query.fragment.PartialCalls();
    return DecodePieces({calls.begin(), calls.end()}, *query.spill,
                        [stream, cancellation](std::string& chunk) -> absl::StatusOr<bool> {
                          node_v1::QueryResponse response;
                          const absl::StatusOr<bool> more = stream->Next(response, cancellation);
                          VARVE_RETURN_IF_ERROR(AsRetryable(more.status()));
                          chunk.swap(*response.mutable_pieces());
                          return *more;
                        });
  }

  absl::StatusOr<std::vector<ShardChanges>> ReadChanges(const NodeChanges& changes) override {
    node_v1::ReadChangesRequest request;
    ToProto(changes, request);
    VARVE_ASSIGN_OR_RETURN(const auto stub, Connect(kStatusTimeout));
    grpc::ClientContext context;
    node_v1::ReadChangesResponse response;
    VARVE_RETURN_IF_ERROR(AsRetryable(FromGrpc(stub->ReadChanges(&context, request, &response))));
    if (response.parts_size() == request.parts_size()) return FromProto(response);
    return absl::InternalError("the node's reply has the wrong number of shards");
  }

  absl::Status BackUp(const NodeBackup& backup, const BackupSink& send) override {
    node_v1::BackUpRequest request;
    ToProto(backup, request);
    VARVE_ASSIGN_OR_RETURN(const auto stub, Connect(kStatusTimeout));
    WatchedStream<v1::BackupPart> stream([&](auto* context, auto* queue) {
      return stub->PrepareAsyncBackUp(context, request, queue);
    });
    for (v1::BackupPart part;;) {
      const absl::StatusOr<bool> more = stream.Next(part, backup.cancellation);
      if (!more.value_or(false)) return AsRetryable(more.status());
      VARVE_RETURN_IF_ERROR(send(FromProto(part)));
    }
  }

  absl::StatusOr<std::unique_ptr<UnpackedBackup>> Unpack(const Addressee& addressee,
                                                         ShardId shard) override {
    VARVE_ASSIGN_OR_RETURN(const auto stub, Connect(kStatusTimeout));
    return std::make_unique<GrpcUnpackedBackup>(*stub, addressee, shard);
  }

  absl::StatusOr<ScrubReport> Scrub(const Addressee& addressee,
                                    const Cancellation& cancellation) override {
    node_v1::ScrubRequest request;
    ToProto(addressee, *request.mutable_addressee());
    VARVE_ASSIGN_OR_RETURN(const auto stub, Connect(kStatusTimeout));
    WatchedStream<v1::ScrubResponse> stream([&](auto* context, auto* queue) {
      return stub->PrepareAsyncScrub(context, request, queue);
    });
    v1::ScrubResponse response;
    for (absl::StatusOr<bool> more = true; *more;) {
      more = stream.Next(response, cancellation);
      VARVE_RETURN_IF_ERROR(AsRetryable(more.status()));
    }
    return FromProto(response);
  }

  absl::Status Flush(const NodeFlush& flush) override {
    node_v1::FlushRequest request;
    ToProto(flush, request);
    VARVE_ASSIGN_OR_RETURN(const auto stub, Connect(kStatusTimeout));
    grpc::ClientContext context;
    node_v1::FlushResponse response;
    return AsRetryable(FromGrpc(stub->Flush(&context, request, &response)));
  }

  absl::StatusOr<NodeReport> GetStatus(const Addressee& addressee) override {
    node_v1::GetStatusRequest request;
    ToProto(addressee, *request.mutable_addressee());
    grpc::ClientContext context;
    SetTimeout(context, kStatusTimeout);
    VARVE_ASSIGN_OR_RETURN(const auto stub, Connect(kStatusTimeout));
    node_v1::GetStatusResponse response;
    VARVE_RETURN_IF_ERROR(FromGrpc(stub->GetStatus(&context, request, &response)));
    return FromProto(response);
  }

 private:
  absl::StatusOr<std::shared_ptr<node_v1::Node::Stub>> Connect(Duration timeout) {
    std::unique_lock lock(mutex_);
    const std::shared_ptr<grpc::Channel> channel = channel_.Get();
    if (stub_ == nullptr || stub_channel_ != channel.get()) {
      stub_ = std::make_shared<node_v1::Node::Stub>(channel);
      stub_channel_ = channel.get();
    }
    std::shared_ptr<node_v1::Node::Stub> stub = stub_;
    lock.unlock();
    if (AwaitConnection(*channel, timeout)) return stub;
    return absl::UnavailableError(
        ConnectionFailure(*channel, "cannot connect to " + channel_.address()));
  }

  RenewedChannel channel_;
  std::mutex mutex_;
  // Kept because making one registers every method. It keeps `stub_channel_` alive.
  std::shared_ptr<node_v1::Node::Stub> stub_;
  const grpc::Channel* stub_channel_ = nullptr;
};

class GrpcNodeTransport final : public NodeTransport {
 public:
  GrpcNodeTransport(const MapWatcher& watcher, const Certificates* tls)
      : watcher_(watcher), credentials_(DialCredentials(tls)) {}

  NodeApi& Connect(const std::string& address) override {
    const std::lock_guard lock(mutex_);
    FollowMap();
    return nodes_.try_emplace(address, address, credentials_).first->second;
  }

 private:
  void FollowMap() {
    const MapWatcher::Map before = std::exchange(map_, watcher_.Current());
    if (before == nullptr || before == map_) return;
    const std::set<std::string> unchanged = UnchangedAddresses(*before, *map_);
    for (auto& [address, node] : nodes_) {
      if (!unchanged.contains(address)) node.Disconnect();
    }
  }

  const MapWatcher& watcher_;
  const std::shared_ptr<grpc::ChannelCredentials> credentials_;
  std::mutex mutex_;
  MapWatcher::Map map_;
  // Never erased, since callers keep references. One that is disconnected holds only its address.
  std::map<std::string, GrpcNode> nodes_;
};

}  // namespace

std::unique_ptr<NodeTransport> NewGrpcNodeTransport(const MapWatcher& watcher,
                                                    const Certificates* tls) {
  return std::make_unique<GrpcNodeTransport>(watcher, tls);
}

}  // namespace varve
