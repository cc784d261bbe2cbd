#include "coordinator/public_service.h"

#include "absl/cleanup/cleanup.h"
#include "common/status.h"
#include "common/write_outcome.h"
#include "coordinator/backup.h"
#include "coordinator/cluster_flush.h"
#include "coordinator/cluster_scrub.h"
#include "coordinator/cluster_status.h"
#include "coordinator/drain.h"
#include "coordinator/loss.h"
#include "coordinator/read_requests.h"
#include "coordinator/requests.h"
#include "coordinator/subscription.h"
#include "coordinator/table_requests.h"
#include "coordinator/write_requests.h"
#include "grpcpp/support/method_handler.h"
#include "protos/convert.h"
#include "protos/rpc/node_convert.h"
#include "varve/v1/varve.grpc.pb.h"

namespace varve {
namespace {

using grpc::ServerContext;
using WriteCall = grpc::ServerReaderWriter<v1::WriteResponse, grpc::ByteBuffer>;

int MethodIndex(const std::string& name) {
  return v1::WriteRequest::descriptor()->file()->service(0)->FindMethodByName(name)->index();
}

// Returns `status`, having put a failed write's outcome in the call's metadata.
absl::Status Told(ServerContext& context, absl::Status status) {
  if (!status.ok()) {
    context.AddTrailingMetadata(std::string(kWriteOutcomeKey),
                                std::string(OutcomeName(OutcomeOf(status))));
  }
  return status;
}

class PublicService final : public v1::Varve::Service {
 public:
  PublicService(Coordinator& coordinator, Duration stall_limit)
      : coordinator_(coordinator), stalls_(stall_limit) {
    // Both take bytes, which are parsed only once there is memory for the result.
    using Handler =
        grpc::internal::BidiStreamingHandler<PublicService, grpc::ByteBuffer, v1::WriteResponse>;
    MarkMethodStreamed(MethodIndex("Write"), new Handler(&PublicService::WriteOne, this));
    MarkMethodStreamed(MethodIndex("WriteStream"), new Handler(&PublicService::WriteEach, this));
  }

  grpc::Status Delete(ServerContext* context, const v1::DeleteRequest* request,
                      v1::DeleteResponse* /*response*/) override {
    return delete_.Run([&] { return Told(*context, ServeDelete(coordinator_, *request)); });
  }

  grpc::Status Query(ServerContext* context, const v1::QueryRequest* request,
                     grpc::ServerWriter<v1::QueryResponse>* writer) override {
    Reply reply(*context, *writer, stalls_);
    return query_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const auto memory, ReserveForReply(reply.cancellation()));
      return ServeQuery(coordinator_, *request, reply);
    });
  }

  grpc::Status ListDevices(ServerContext* context, const v1::ListDevicesRequest* request,
                           grpc::ServerWriter<v1::ListDevicesResponse>* writer) override {
    Reply reply(*context, *writer, stalls_);
    return list_devices_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const auto memory, ReserveForReply(reply.cancellation()));
      return ServeDevices(coordinator_, *request, reply);
    });
  }

  grpc::Status Subscribe(ServerContext* context, const v1::SubscribeRequest* request,
                         grpc::ServerWriter<v1::SubscribeResponse>* writer) override {
    return subscribe_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const auto database, CheckTableOf(*request, coordinator_.limits));
      const absl::Cleanup leave = [this] { --subscriptions_; };
      if (const uint64_t most = coordinator_.options.max_subscriptions; ++subscriptions_ > most) {
        return absl::ResourceExhaustedError(fmt::format(
            "this coordinator has {} subscriptions, which is its limit (--max-subscriptions)",
            most));
      }
      Reply reply(*context, *writer, stalls_);
      return varve::Subscribe(
          coordinator_, *request, database, reply.cancellation(),
          [&](const v1::SubscribeResponse& response) { return reply.Send(response); });
    });
  }

  grpc::Status ListDatabases(ServerContext* /*context*/, const v1::ListDatabasesRequest* request,
                             v1::ListDatabasesResponse* response) override {
    return list_databases_.Run([&] { return Serve(coordinator_, *request, *response); });
  }

  grpc::Status ListTables(ServerContext* /*context*/, const v1::ListTablesRequest* request,
                          v1::ListTablesResponse* response) override {
    return list_tables_.Run([&] { return Serve(coordinator_, *request, *response); });
  }

  grpc::Status GetTable(ServerContext* /*context*/, const v1::GetTableRequest* request,
                        v1::Table* response) override {
    return get_table_.Run([&] { return Serve(coordinator_, *request, *response); });
  }

  grpc::Status CreateTable(ServerContext* /*context*/, const v1::CreateTableRequest* request,
                           v1::Table* response) override {
    return create_table_.Run([&] { return Serve(coordinator_, *request, *response); });
  }

  grpc::Status AlterTable(ServerContext* /*context*/, const v1::AlterTableRequest* request,
                          v1::Table* response) override {
    return alter_table_.Run([&] { return Serve(coordinator_, *request, *response); });
  }

  grpc::Status DropTable(ServerContext* /*context*/, const v1::DropTableRequest* request,
                         v1::DropTableResponse* response) override {
    return drop_table_.Run([&] { return Serve(coordinator_, *request, *response); });
  }

  grpc::Status DropDatabase(ServerContext* /*context*/, const v1::DropDatabaseRequest* request,
                            v1::DropDatabaseResponse* response) override {
    return drop_database_.Run([&] { return Serve(coordinator_, *request, *response); });
  }

  grpc::Status Scrub(ServerContext* context, const v1::ScrubRequest* /*request*/,
                     v1::ScrubResponse* response) override {
    return scrub_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const ScrubReport report,
                             ScrubCluster(coordinator_.router, CancellationOf(*context)));
      ToProto(report, *response);
      return absl::OkStatus();
    });
  }

  grpc::Status BackUpShard(ServerContext* context, const v1::BackUpShardRequest* request,
                           grpc::ServerWriter<v1::BackupPart>* writer) override {
    Reply reply(*context, *writer, stalls_);
    v1::BackupPart message;
    const auto send = [&](const BackupPart& part) {
      ToProto(part, message);
      return reply.Send(message);
    };
    return back_up_shard_.Run(
        [&] { return varve::BackUpShard(coordinator_.router, *request, reply, send); });
  }

  grpc::Status RestoreShard(ServerContext* context,
                            grpc::ServerReader<v1::RestoreShardRequest>* reader,
                            v1::RestoreShardResponse* response) override {
    const auto receive = [&](v1::RestoreShardRequest& request) {
      return stalls_.Run([&] { return reader->Read(&request); }, [&] { context->TryCancel(); });
    };
    return restore_shard_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const uint64_t points,
                             varve::RestoreShard(coordinator_, receive, CancellationOf(*context)));
      response->set_points(points);
      return absl::OkStatus();
    });
  }

  grpc::Status Flush(ServerContext* /*context*/, const v1::FlushRequest* request,
                     v1::FlushResponse* /*response*/) override {
    return flush_.Run([&] { return FlushCluster(coordinator_.router, request->seal()); });
  }

  grpc::Status GetStatus(ServerContext* /*context*/, const v1::GetStatusRequest* /*request*/,
                         v1::ClusterStatus* response) override {
    return get_status_.Run([&] {
      *response = DescribeCluster(coordinator_.Inspect(), coordinator_.options.controller);
      return absl::OkStatus();
    });
  }

  grpc::Status Drain(ServerContext* /*context*/, const v1::DrainRequest* request,
                     v1::DrainResponse* response) override {
    return drain_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const NodeId node, SetDraining(coordinator_.environment.cluster,
                                                            request->node(), !request->undo()));
      response->set_node_id(IdText(node));
      return absl::OkStatus();
    });
  }

  grpc::Status PlanLoss(ServerContext* /*context*/, const v1::PlanLossRequest* request,
                        v1::LossPlan* response) override {
    return plan_loss_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(*response, ProposeLoss(coordinator_.Inspect(), *request));
      return absl::OkStatus();
    });
  }

  grpc::Status AcceptLoss(ServerContext* /*context*/, const v1::LossPlan* request,
                          v1::AcceptLossResponse* /*response*/) override {
    return accept_loss_.Run([&] {
      return CommitLoss(coordinator_.environment.cluster, coordinator_.Inspect(), *request);
    });
  }

 private:
  Method MethodNamed(std::string_view name) const {
    return {coordinator_.environment.metrics, "grpc", name};
  }

  absl::StatusOr<MemoryShare::Claim> ReserveForReply(const Cancellation& cancellation) {
    // A batch as columns, as a message and on the wire; and from each node a window, a message and
    // a piece.
    constexpr uint64_t kOwnBytes = 2 << 20;
    constexpr uint64_t kBytesPerNode = 1 << 20;
    const MapWatcher::Map map = coordinator_.environment.map.Current();
    return replies_.Take(kOwnBytes + kBytesPerNode * (map ? map->nodes.size() : 0),
                         std::chrono::seconds(10), "this query", cancellation);
  }

  grpc::Status WriteOne(ServerContext* context, WriteCall* call) {
    return write_.Run([&]() -> absl::Status {
      auto arrival = intake_.Receive([&](Intake::Arrival& next) {
        return stalls_.Run([&] { return call->Read(&next.bytes); }, [&] { context->TryCancel(); });
      });
      if (!arrival.ok()) return Told(*context, NotWritten(arrival.status()));
      v1::WriteResponse response;
      VARVE_RETURN_IF_ERROR(Told(*context, ServeWrite(coordinator_, intake_, *arrival, response)));
      call->WriteLast(response, {});
      return absl::OkStatus();
    });
  }

  grpc::Status WriteEach(ServerContext* context, WriteCall* stream) {
    grpc::Status status;
    while (status.ok()) {
      auto arrival = intake_.Receive([&](Intake::Arrival& next) {
        return idlers_.Run([&] { return stream->Read(&next.bytes); }, [&] { next.claim.Set(0); });
      });
      if (absl::IsCancelled(arrival.status())) break;
      status = write_stream_.Run([&]() -> absl::Status {
        if (!arrival.ok()) return Told(*context, NotWritten(arrival.status()));
        v1::WriteResponse response;
        VARVE_RETURN_IF_ERROR(
            Told(*context, ServeWrite(coordinator_, intake_, *arrival, response)));
        return Sent(
            stalls_.Run([&] { return stream->Write(response); }, [&] { context->TryCancel(); }));
      });
    }
    return status;
  }

  Coordinator& coordinator_;
  std::atomic<uint64_t> subscriptions_ = 0;
  StallGuard stalls_;
  // Takes back the room that is held for a stream which has nothing to send.
  StallGuard idlers_{std::chrono::seconds(1)};
  Intake intake_{coordinator_.environment.budget};
  MemoryShare replies_{coordinator_.environment.budget,
                       coordinator_.environment.budget.limit() / 4};
  const Method write_ = MethodNamed("Write");
  const Method write_stream_ = MethodNamed("WriteStream");
  const Method query_ = MethodNamed("Query");
  const Method list_databases_ = MethodNamed("ListDatabases");
  const Method list_tables_ = MethodNamed("ListTables");
  const Method get_table_ = MethodNamed("GetTable");
  const Method list_devices_ = MethodNamed("ListDevices");
  const Method delete_ = MethodNamed("Delete");
  const Method subscribe_ = MethodNamed("Subscribe");
  const Method create_table_ = MethodNamed("CreateTable");
  const Method alter_table_ = MethodNamed("AlterTable");
  const Method drop_table_ = MethodNamed("DropTable");
  const Method drop_database_ = MethodNamed("DropDatabase");
  const Method scrub_ = MethodNamed("Scrub");
  const Method back_up_shard_ = MethodNamed("BackUpShard");
  const Method restore_shard_ = MethodNamed("RestoreShard");
  const Method flush_ = MethodNamed("Flush");
  const Method get_status_ = MethodNamed("GetStatus");
  const Method drain_ = MethodNamed("Drain");
  const Method plan_loss_ = MethodNamed("PlanLoss");
  const Method accept_loss_ = MethodNamed("AcceptLoss");
};

}  // namespace

std::unique_ptr<grpc::Service> NewPublicService(Coordinator& coordinator, Duration stall_limit) {
  return std::make_unique<PublicService>(coordinator, stall_limit);
}

}  // namespace varve
