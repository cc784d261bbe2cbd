#include "node/service/node_service.h"

#include <mutex>
#include <set>

#include "common/base/log.h"
#include "common/base/status.h"
#include "common/model/block_slicing.h"
#include "common/system/memory_shares.h"
#include "grpcpp/support/method_handler.h"
#include "protos/api/convert.h"
#include "query/operators/piece_codec.h"
#include "query/released/result_codec.h"
#include "query/released/translation.h"
#include "rpc/nodes/node_convert.h"
#include "rpc/server/intake.h"
#include "rpc/server/method.h"
#include "varve/node/v1/node.grpc.pb.h"

namespace varve {
namespace {

constexpr size_t kResponseBytes = size_t{256} << 10;
constexpr size_t kMaxKeptFrameBytes = size_t{2} << 20;
constexpr Duration kLongestWrite = std::chrono::seconds(60);

// Takes from `whole` its rows from `begin` on, or as many as make a message.
ResultPiece NextSlice(const ResultPiece& whole, size_t& begin) {
  ResultPiece slice{.key = whole.key, .tags = whole.tags};
  const size_t end = SliceEnd(whole.rows, begin, whole.rows.size(), kResponseBytes);
  slice.rows.Append(whole.rows, std::exchange(begin, end), end);
  return slice;
}

// `released` is the query if it came in release 0.1.0's protocol, and otherwise null.
template <typename Writer>
absl::Status SendPieces(StreamPtr results, const QuerySpec* released, Writer& writer) {
  if (released != nullptr) results = ToReleasedResult(*released, std::move(results));
  node_v1::QueryResponse response;
  std::string& chunk = *response.mutable_pieces();
  const std::function<absl::Status()> send_if_full = [&] {
    if (chunk.size() < kResponseBytes) return absl::OkStatus();
    const bool written = writer.Write(response);
    chunk.clear();
    return Sent(written);
  };
  const auto add = [&](ResultPiece& piece) {
    if (released == nullptr) return EncodePiece(piece, chunk, send_if_full);
    ByteWriter out(chunk);
    EncodeReleasedPiece(piece, released->fields, out);
    return send_if_full();
  };
  for (ResultPiece piece;;) {
    VARVE_ASSIGN_OR_RETURN(const bool more, results->Next(piece));
    if (!more) break;
    if (piece.rows.columns.empty() || piece.rows.Bytes() <= 2 * kResponseBytes) {
      VARVE_RETURN_IF_ERROR(add(piece));
      continue;
    }
    // The coordinator holds a piece from every node, and does not know how large blocks are.
    for (size_t begin = 0; begin < piece.rows.size();) {
      ResultPiece slice = NextSlice(piece, begin);
      VARVE_RETURN_IF_ERROR(add(slice));
    }
  }
  response.set_last(true);
  return Sent(writer.Write(response));
}

class GrpcNodeService final : public NodeService, public node_v1::Node::Service {
 public:
  GrpcNodeService(NodeApi& node, PeerApi& peer, MemoryBudget& budget, Metrics& metrics)
      : node_(node),
        peer_(peer),
        budget_(budget),
        write_(metrics, "node", "Write"),
        query_(metrics, "node", "Query"),
        flush_(metrics, "node", "Flush"),
        changes_(metrics, "node", "ReadChanges"),
        backup_(metrics, "node", "BackUp"),
        unpack_(metrics, "node", "Unpack"),
        scrub_(metrics, "node", "Scrub"),
        status_(metrics, "node", "GetStatus"),
        snapshot_(metrics, "node", "FetchSnapshot") {
    MarkMethodStreamed(
        node_v1::WriteRequest::descriptor()->file()->service(0)->FindMethodByName("Write")->index(),
        new grpc::internal::BidiStreamingHandler<GrpcNodeService, grpc::ByteBuffer,
                                                 node_v1::WriteResponse>(&GrpcNodeService::WriteOne,
                                                                         this));
  }

  grpc::Service* service() override { return this; }

  void EndPeerStreams() override {
    const std::lock_guard lock(mutex_);
    ending_ = true;
    for (grpc::ServerContext* context : peer_streams_) context->TryCancel();
  }

  grpc::Status RunFragment(grpc::ServerContext* context, const node_v1::FragmentRequest* request,
                           grpc::ServerWriter<node_v1::QueryResponse>* writer) override {
    return query_.Run([&] { return Answer(FromProto(*request), nullptr, *context, *writer); });
  }

  grpc::Status Query(grpc::ServerContext* context, const node_v1::QueryRequest* request,
                     grpc::ServerWriter<node_v1::QueryResponse>* writer) override {
    QuerySpec spec;
    return query_.Run([&] { return Answer(FromProto(*request, spec), &spec, *context, *writer); });
  }

  grpc::Status ReadChanges(grpc::ServerContext* /*context*/,
                           const node_v1::ReadChangesRequest* request,
                           node_v1::ReadChangesResponse* response) override {
    return changes_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const auto changes, node_.ReadChanges(FromProto(*request)));
      ToProto(changes, *response);
      return absl::OkStatus();
    });
  }

  grpc::Status BackUp(grpc::ServerContext* context, const node_v1::BackUpRequest* request,
                      grpc::ServerWriter<v1::BackupPart>* writer) override {
    v1::BackupPart message;
    const auto send = [&](const BackupPart& part) {
      ToProto(part, message);
      return Sent(writer->Write(message));
    };
    return backup_.Run([&] {
      return AsPeerStream(*context, [&] { return node_.BackUp(FromProto(*request), send); });
    });
  }

  grpc::Status Unpack(
      grpc::ServerContext* context,
      grpc::ServerReaderWriter<node_v1::QueryResponse, node_v1::UnpackRequest>* stream) override {
    const auto serve = [&]() -> absl::Status {
      std::unique_ptr<UnpackedBackup> backup;
      for (node_v1::UnpackRequest request; stream->Read(&request);) {
        if (backup == nullptr) {
          VARVE_ASSIGN_OR_RETURN(
              backup, node_.Unpack(FromProto(request.addressee()), ShardId{request.shard()}));
        }
        if (request.has_part()) VARVE_RETURN_IF_ERROR(backup->Add(FromProto(request.part())));
        if (!request.has_query()) continue;
        QuerySpec spec;
        VARVE_ASSIGN_OR_RETURN(const NodeQuery query, FromProto(request.query(), spec));
        if (!query.fragment.operators.empty())
          return absl::InvalidArgumentError("a backup can only be asked for all of its rows");
        VARVE_ASSIGN_OR_RETURN(StreamPtr results, backup->Query(query.fragment.scan));
        VARVE_RETURN_IF_ERROR(SendPieces(std::move(results), &spec, *stream));
      }
      return absl::OkStatus();
    };
    return unpack_.Run([&] { return AsPeerStream(*context, serve); });
  }

  grpc::Status Scrub(grpc::ServerContext* context, const node_v1::ScrubRequest* request,
                     grpc::ServerWriter<v1::ScrubResponse>* writer) override {
    const auto scrub = [&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const ScrubReport report, node_.Scrub(FromProto(request->addressee()),
                                                                   CancellationOf(*context)));
      v1::ScrubResponse response;
      ToProto(report, response);
      return Sent(writer->Write(response));
    };
    return scrub_.Run([&] { return AsPeerStream(*context, scrub); });
  }

  grpc::Status Flush(grpc::ServerContext* /*context*/, const node_v1::FlushRequest* request,
                     node_v1::FlushResponse* /*response*/) override {
    return flush_.Run([&] { return node_.Flush(FromProto(*request)); });
  }

  grpc::Status GetStatus(grpc::ServerContext* /*context*/, const node_v1::GetStatusRequest* request,
                         node_v1::GetStatusResponse* response) override {
    return status_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const auto report, node_.GetStatus(FromProto(request->addressee())));
      ToProto(report, *response);
      return absl::OkStatus();
    });
  }

  grpc::Status Replicate(grpc::ServerContext* context,
                         grpc::ServerReader<node_v1::PeerMessages>* reader,
                         node_v1::ReplicateResponse* /*response*/) override {
    return ToGrpc(AsPeerStream(*context, [&] {
      absl::Status status = Receive(*reader);
      if (!status.ok()) Log(LogLevel::kWarning, "from {}: {}", context->peer(), MessageOf(status));
      return status;
    }));
  }

  grpc::Status FetchSnapshot(grpc::ServerContext* context,
                             const node_v1::FetchSnapshotRequest* request,
                             grpc::ServerWriter<node_v1::SnapshotPiece>* writer) override {
    node_v1::SnapshotPiece message;
    const auto send = [&](std::string_view piece) {
      message.mutable_piece()->assign(piece);
      return Sent(writer->Write(message));
    };
    return snapshot_.Run([&] {
      return AsPeerStream(*context, [&] { return peer_.SendSnapshot(FromProto(*request), send); });
    });
  }

 private:
  absl::Status Answer(absl::StatusOr<NodeQuery> query, const QuerySpec* released,
                      grpc::ServerContext& context,
                      grpc::ServerWriter<node_v1::QueryResponse>& writer) {
    VARVE_RETURN_IF_ERROR(query.status());
    query->cancellation = CancellationOf(context);
    VARVE_ASSIGN_OR_RETURN(StreamPtr results, node_.Query(*query));
    // A slice, a message with room to grow, and that on the wire.
    Reservation memory(budget_);
    memory.Set(4 * kResponseBytes);
    return SendPieces(std::move(results), released, writer);
  }

  grpc::Status WriteOne(grpc::ServerContext* context,
                        grpc::ServerReaderWriter<node_v1::WriteResponse, grpc::ByteBuffer>* call) {
    // The message, its decoded form, its records, and their copies in the WAL and on the way to
    // followers.
    constexpr uint64_t kCopies = 5;
    return write_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(auto arrival, intake_.Receive([&](Intake::Arrival& next) {
        return call->Read(&next.bytes);
      }));
      Reservation memory(budget_);
      VARVE_RETURN_IF_ERROR(intake_.Admit(
          arrival, std::min(kCopies * arrival.bytes.Length(), share::GuessedWrite(budget_)),
          memory));
      node_v1::WriteRequest request;
      if (!ParseMessage(arrival.bytes, request)) {
        return absl::InvalidArgumentError("the message does not parse as a WriteRequest");
      }
      arrival.bytes.Clear();
      const auto now = std::chrono::system_clock::now();
      const Duration timeout = std::min(context->deadline(), now + kLongestWrite) - now;
      node_v1::WriteResponse response;
      const NodeWrite write = FromProto(request);
      ToProto(write, node_.StartWrite(write, timeout)->Wait(), response);
      call->WriteLast(response, {});
      return absl::OkStatus();
    });
  }

  // For calls that may last for hours, and so must not hold up a stop.
  absl::Status AsPeerStream(grpc::ServerContext& context,
                            const std::function<absl::Status()>& body) {
    std::unique_lock lock(mutex_);
    if (ending_) return absl::UnavailableError("the node is stopping");
    peer_streams_.insert(&context);
    lock.unlock();
    absl::Status status = body();
    lock.lock();
    peer_streams_.erase(&context);
    return status;
  }

  absl::Status Receive(grpc::ServerReader<node_v1::PeerMessages>& reader) {
    for (node_v1::PeerMessages frame; reader.Read(&frame);) {
      std::vector<PeerMessage> messages;
      for (ByteReader in(frame.messages()); in.remaining() > 0;) {
        VARVE_ASSIGN_OR_RETURN(messages.emplace_back(), DecodePeerMessage(in));
      }
      // The records are copies, and the stream would keep its largest frame for good.
      if (frame.messages().capacity() > kMaxKeptFrameBytes)
        std::string().swap(*frame.mutable_messages());
      peer_.Deliver(messages);
    }
    return absl::OkStatus();
  }

  NodeApi& node_;
  PeerApi& peer_;
  MemoryBudget& budget_;
  Intake intake_{budget_};
  const Method write_;
  const Method query_;
  const Method flush_;
  const Method changes_;
  const Method backup_;
  const Method unpack_;
  const Method scrub_;
  const Method status_;
  const Method snapshot_;
  std::mutex mutex_;
  std::set<grpc::ServerContext*> peer_streams_;
  bool ending_ = false;
};

}  // namespace

std::unique_ptr<NodeService> NodeService::Create(NodeApi& node, PeerApi& peer, MemoryBudget& budget,
                                                 Metrics& metrics) {
  return std::make_unique<GrpcNodeService>(node, peer, budget, metrics);
}

}  // namespace varve
