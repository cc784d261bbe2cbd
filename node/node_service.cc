#include "node/node_service.h"

#include "common/query/result_codec.h"
#include "common/status.h"
#include "protos/rpc/method.h"
#include "protos/rpc/node_convert.h"
#include "varve/node/v1/node.grpc.pb.h"

namespace varve {
namespace {

constexpr size_t kResponseBytes = size_t{256} << 10;
constexpr Duration kLongestWrite = std::chrono::seconds(60);

class NodeService final : public node_v1::Node::Service {
 public:
  NodeService(NodeApi& node, Metrics& metrics)
      : node_(node),
        write_(metrics, "node", "Write"),
        query_(metrics, "node", "Query"),
        flush_(metrics, "node", "Flush"),
        status_(metrics, "node", "GetStatus") {}

  grpc::Status Write(grpc::ServerContext* context, const node_v1::WriteRequest* request,
                     node_v1::WriteResponse* response) override {
    return write_.Run([&] {
      const auto now = std::chrono::system_clock::now();
      const Duration timeout = std::min(context->deadline(), now + kLongestWrite) - now;
      for (const absl::Status& outcome : node_.StartWrite(FromProto(*request), timeout)->Wait()) {
        ToProto(outcome, *response->add_outcomes());
      }
      return absl::OkStatus();
    });
  }

  grpc::Status Query(grpc::ServerContext* /*context*/, const node_v1::QueryRequest* request,
                     grpc::ServerWriter<node_v1::QueryResponse>* writer) override {
    return query_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const NodeQuery query, FromProto(*request));
      VARVE_ASSIGN_OR_RETURN(const auto results, node_.Query(query));
      node_v1::QueryResponse response;
      ByteWriter out(*response.mutable_pieces());
      ResultPiece piece;
      for (bool more = true; more;) {
        VARVE_ASSIGN_OR_RETURN(more, results->Next(piece));
        if (more) EncodePiece(piece, query.spec.fields, out);
        if (response.pieces().size() < (more ? kResponseBytes : 1)) continue;
        VARVE_RETURN_IF_ERROR(Sent(writer->Write(response)));
        response.mutable_pieces()->clear();
      }
      return absl::OkStatus();
    });
  }

  grpc::Status Flush(grpc::ServerContext* /*context*/, const node_v1::FlushRequest* request,
                     node_v1::FlushResponse* /*response*/) override {
    return flush_.Run(
        [&] { return node_.Flush(FromProto(request->addressee()), request->seal()); });
  }

  grpc::Status GetStatus(grpc::ServerContext* /*context*/, const node_v1::GetStatusRequest* request,
                         node_v1::GetStatusResponse* response) override {
    return status_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const auto status, node_.GetStatus(FromProto(request->addressee())));
      ToProto(status, *response->mutable_status());
      response->mutable_problems()->Add(status.problems.begin(), status.problems.end());
      return absl::OkStatus();
    });
  }

 private:
  NodeApi& node_;
  const Method write_;
  const Method query_;
  const Method flush_;
  const Method status_;
};

}  // namespace

std::unique_ptr<grpc::Service> NewNodeService(NodeApi& node, Metrics& metrics) {
  return std::make_unique<NodeService>(node, metrics);
}

}  // namespace varve
