#include "coordinator/frontend/grpc/public_service.h"

#include "absl/cleanup/cleanup.h"
#include "common/base/status.h"
#include "common/records/write_outcome.h"
#include "coordinator/admin/cluster_flush.h"
#include "coordinator/admin/cluster_scrub.h"
#include "coordinator/admin/cluster_status.h"
#include "coordinator/admin/drain.h"
#include "coordinator/admin/loss.h"
#include "coordinator/admin/upgrade.h"
#include "coordinator/feed/subscription.h"
#include "coordinator/frontend/grpc/public_method.h"
#include "coordinator/frontend/grpc/read_requests.h"
#include "coordinator/frontend/grpc/statement_request.h"
#include "coordinator/frontend/grpc/write_requests.h"
#include "coordinator/lifecycle/backup.h"
#include "coordinator/lifecycle/delete_requests.h"
#include "coordinator/lifecycle/restore_records.h"
#include "coordinator/lifecycle/table_requests.h"
#include "coordinator/routing/requests.h"
#include "coordinator/routing/silent_caller.h"
#include "grpcpp/support/method_handler.h"
#include "protos/api/convert.h"
#include "rpc/nodes/node_convert.h"
#include "varve/v1/varve.grpc.pb.h"

namespace varve {
namespace {

using grpc::ServerContext;
using WriteCall = grpc::ServerReaderWriter<v1::WriteResponse, grpc::ByteBuffer>;

int MethodIndex(const std::string& name) {
  return v1::WriteRequest::descriptor()->file()->service(0)->FindMethodByName(name)->index();
}

// Storage problems name databases, tables and their files.
void HideStorageProblems(ClusterView& view) {
  for (auto& [node, report] : view.reports) {
    if (!report.ok() || report->storage.problems.empty()) continue;
    report->storage.problems = {"it has storage problems, which a token for all databases can see"};
  }
}

class PublicService final : public v1::Varve::Service {
 public:
  PublicService(Coordinator& coordinator, const PublicServiceOptions& options)
      : coordinator_(coordinator), tokens_(options.tokens), stalls_(options.stall_limit) {
    // Both take bytes, which are parsed only once there is memory for the result.
    using Handler =
        grpc::internal::BidiStreamingHandler<PublicService, grpc::ByteBuffer, v1::WriteResponse>;
    MarkMethodStreamed(MethodIndex("Write"), new Handler(&PublicService::WriteOne, this));
    MarkMethodStreamed(MethodIndex("WriteStream"), new Handler(&PublicService::WriteEach, this));
  }

  grpc::Status Delete(ServerContext* context, const v1::DeleteRequest* request,
                      v1::DeleteResponse* response) override {
    return delete_.RunAudited(*context, *request, *response, [&] {
      const Duration time_left = context->deadline() - std::chrono::system_clock::now();
      return Told(*context,
                  deletes_.Delete(*request, time_left, CancellationOf(*context), *response));
    });
  }

  grpc::Status PlanDelete(ServerContext* context, const v1::DeleteRequest* request,
                          v1::PointCount* response) override {
    return plan_delete_.RunOnDatabase(*context, *request, [&] {
      return deletes_.Plan(*request, CancellationOf(*context), *response);
    });
  }

  grpc::Status Query(ServerContext* context, const v1::QueryRequest* request,
                     grpc::ServerWriter<v1::QueryResponse>* writer) override {
    Reply reply(*context, *writer, stalls_);
    return query_.RunOnDatabase(*context, *request,
                                [&] { return Serve(coordinator_.queries, *request, reply); });
  }

  grpc::Status RunStatement(ServerContext* context, const v1::StatementRequest* request,
                            grpc::ServerWriter<v1::QueryResponse>* writer) override {
    Reply reply(*context, *writer, stalls_);
    return run_statement_.RunWithGrant(*context, [&](const Grant& grant) {
      return Serve(coordinator_, *request, grant, run_statement_.RequesterOf(*context), reply);
    });
  }

  grpc::Status Similar(ServerContext* context, const v1::SimilarRequest* request,
                       v1::SimilarResponse* response) override {
    return similar_.RunOnDatabase(*context, *request, [&] {
      return coordinator_.queries.Similar(
          *request, SilentCaller(CancellationOf(*context), context->peer()), *response);
    });
  }

  grpc::Status ListDevices(ServerContext* context, const v1::ListDevicesRequest* request,
                           grpc::ServerWriter<v1::ListDevicesResponse>* writer) override {
    Reply reply(*context, *writer, stalls_);
    return list_devices_.RunOnDatabase(
        *context, *request, [&] { return Serve(coordinator_.queries, *request, reply); });
  }

  grpc::Status ListTags(ServerContext* context, const v1::ListTagsRequest* request,
                        grpc::ServerWriter<v1::ListTagsResponse>* writer) override {
    Reply reply(*context, *writer, stalls_);
    return list_tags_.RunOnDatabase(*context, *request,
                                    [&] { return Serve(coordinator_.queries, *request, reply); });
  }

  grpc::Status ListQueries(ServerContext* context, const v1::ListQueriesRequest* /*request*/,
                           v1::ListQueriesResponse* response) override {
    return list_queries_.RunWithGrant(*context, [&](const Grant& grant) {
      *response = coordinator_.queries.ListQueries(std::bind_front(&Grant::Covers, &grant));
      return absl::OkStatus();
    });
  }

  grpc::Status CancelQuery(ServerContext* context, const v1::CancelQueryRequest* request,
                           v1::CancelQueryResponse* /*response*/) override {
    return cancel_query_.RunWithGrant(*context, [&](const Grant& grant) {
      return coordinator_.queries.CancelQuery(request->id(),
                                              std::bind_front(&Grant::Covers, &grant));
    });
  }

  grpc::Status Subscribe(ServerContext* context, const v1::SubscribeRequest* request,
                         grpc::ServerWriter<v1::SubscribeResponse>* writer) override {
    return subscribe_.RunOnDatabase(*context, *request, [&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const auto database, CheckTableOf(*request, coordinator_.limits));
      const absl::Cleanup leave = [this] { --subscriptions_; };
      if (const uint64_t most = coordinator_.options.max_subscriptions; ++subscriptions_ > most) {
        return absl::ResourceExhaustedError(fmt::format(
            "this coordinator has {} subscriptions, which is its limit (--max-subscriptions)",
            most));
      }
      Reply reply(*context, *writer, stalls_);
      const auto send = [&](const v1::SubscribeResponse& response) -> absl::Status {
        // It has no end of its own, so it must not outlast its token.
        VARVE_RETURN_IF_ERROR(subscribe_.CheckDatabase(*context, request->database()));
        return reply.Send(response);
      };
      return varve::Subscribe(coordinator_, *request, database, reply.cancellation(), send);
    });
  }

  grpc::Status ListDatabases(ServerContext* context, const v1::ListDatabasesRequest* request,
                             v1::ListDatabasesResponse* response) override {
    return list_databases_.RunWithGrant(*context, [&](const Grant& grant) -> absl::Status {
      v1::ListDatabasesResponse all;
      VARVE_RETURN_IF_ERROR(Serve(coordinator_, *request, all));
      for (const std::string& database : all.databases()) {
        if (grant.Covers(database)) response->add_databases(database);
      }
      for (const v1::DatabaseRecord& record : all.records()) {
        if (grant.Covers(record.name())) *response->add_records() = record;
      }
      return absl::OkStatus();
    });
  }

  grpc::Status ListTables(ServerContext* context, const v1::ListTablesRequest* request,
                          v1::ListTablesResponse* response) override {
    return list_tables_.RunOnDatabase(*context, *request,
                                      [&] { return Serve(coordinator_, *request, *response); });
  }

  grpc::Status GetTable(ServerContext* context, const v1::GetTableRequest* request,
                        v1::Table* response) override {
    return get_table_.RunOnDatabase(*context, *request,
                                    [&] { return Serve(coordinator_, *request, *response); });
  }

  grpc::Status CreateTable(ServerContext* context, const v1::CreateTableRequest* request,
                           v1::Table* response) override {
    return create_table_.RunOnDatabase(*context, *request,
                                       [&] { return Serve(coordinator_, *request, *response); });
  }

  grpc::Status AlterTable(ServerContext* context, const v1::AlterTableRequest* request,
                          v1::Table* response) override {
    // The reply is the whole table, which would bury what was asked.
    return alter_table_.RunAudited(*context, *request, v1::Table::default_instance(),
                                   [&] { return Serve(coordinator_, *request, *response); });
  }

  grpc::Status DropTable(ServerContext* context, const v1::DropTableRequest* request,
                         v1::DropTableResponse* response) override {
    return drop_table_.RunAudited(*context, *request, *response,
                                  [&] { return Drop(*request, *response); });
  }

  grpc::Status DropDatabase(ServerContext* context, const v1::DropDatabaseRequest* request,
                            v1::DropDatabaseResponse* response) override {
    return drop_database_.RunAudited(*context, *request, *response,
                                     [&] { return Drop(*request, *response); });
  }

  grpc::Status Scrub(ServerContext* context, const v1::ScrubRequest* /*request*/,
                     v1::ScrubResponse* response) override {
    return scrub_.RunOnCluster(*context, [&]() -> absl::Status {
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
    return back_up_shard_.RunOnCluster(
        *context, [&] { return varve::BackUpShard(coordinator_.router, *request, reply, send); });
  }

  grpc::Status BeginRestore(ServerContext* context, const v1::BeginRestoreRequest* request,
                            v1::BeginRestoreResponse* response) override {
    return begin_restore_.RunAudited(*context, *request, *response,
                                     [&] { return Serve(coordinator_, *request, *response); });
  }

  grpc::Status FinishRestore(ServerContext* context, const v1::FinishRestoreRequest* request,
                             v1::FinishRestoreResponse* response) override {
    return finish_restore_.RunAudited(*context, *request, *response,
                                      [&] { return Serve(coordinator_, *request, *response); });
  }

  grpc::Status RestoreShard(ServerContext* context,
                            grpc::ServerReader<v1::RestoreShardRequest>* reader,
                            v1::RestoreShardResponse* response) override {
    const auto receive = [&](v1::RestoreShardRequest& request) {
      return stalls_.Run([&] { return reader->Read(&request); }, [&] { context->TryCancel(); });
    };
    const Requester requester = restore_shard_.RequesterOf(*context);
    v1::RestoreShardRequest first;
    grpc::Status status = restore_shard_.RunOnCluster(*context, [&] {
      if (!receive(first)) return absl::InvalidArgumentError("the stream has no message");
      return varve::RestoreShard(coordinator_, first, receive, CancellationOf(*context), *response);
    });
    // The lines of BeginRestore and FinishRestore stand for the shards that go well between them.
    if (first.restore().empty() || !status.ok()) {
      first.clear_part();
      WriteAuditLine("RestoreShard", requester, first, *response, FromGrpc(status));
    }
    return status;
  }

  grpc::Status Flush(ServerContext* context, const v1::FlushRequest* request,
                     v1::FlushResponse* /*response*/) override {
    return flush_.RunOnCluster(*context,
                               [&] { return FlushCluster(coordinator_.router, request->seal()); });
  }

  grpc::Status GetStatus(ServerContext* context, const v1::GetStatusRequest* /*request*/,
                         v1::ClusterStatus* response) override {
    return get_status_.RunWithGrant(*context, [&](const Grant& grant) {
      ClusterView view = coordinator_.Inspect();
      if (!grant.cluster_wide()) HideStorageProblems(view);
      *response = DescribeCluster(view, coordinator_.options.controller);
      return absl::OkStatus();
    });
  }

  grpc::Status Drain(ServerContext* context, const v1::DrainRequest* request,
                     v1::DrainResponse* response) override {
    return drain_.RunAudited(*context, *request, *response, [&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const NodeId node, SetDraining(coordinator_.environment.cluster,
                                                            request->node(), !request->undo()));
      response->set_node_id(IdText(node));
      return absl::OkStatus();
    });
  }

  grpc::Status PlanLoss(ServerContext* context, const v1::PlanLossRequest* request,
                        v1::LossPlan* response) override {
    return plan_loss_.RunOnCluster(*context, [&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(*response, ProposeLoss(coordinator_.Inspect(), *request));
      return absl::OkStatus();
    });
  }

  grpc::Status AcceptLoss(ServerContext* context, const v1::LossPlan* request,
                          v1::AcceptLossResponse* response) override {
    return accept_loss_.RunAudited(*context, *request, *response, [&] {
      return CommitLoss(coordinator_.environment.cluster, coordinator_.Inspect(), *request);
    });
  }

  grpc::Status FinishUpgrade(ServerContext* context, const v1::FinishUpgradeRequest* request,
                             v1::FinishUpgradeResponse* response) override {
    return finish_upgrade_.RunAudited(*context, *request, *response, [&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const FormatLevel previous,
                             varve::FinishUpgrade(coordinator_.environment.cluster));
      response->set_previous_format_level(Raw(previous));
      response->set_format_level(Raw(kNewestFormatLevel));
      return coordinator_.environment.map.Refresh().status();
    });
  }

 private:
  PublicMethod MethodNamed(std::string_view name, Scope scope) const {
    return {coordinator_.environment.metrics, name, tokens_, scope};
  }

  template <typename Request, typename Response>
  absl::Status Drop(const Request& request, Response& response) {
    VARVE_RETURN_IF_ERROR(Serve(coordinator_, request, response));
    // This removes the record of a restore that was given up by dropping its tables.
    WithdrawFromRestores(coordinator_, std::vector<uint64_t>(request.table_ids().begin(),
                                                             request.table_ids().end()));
    return absl::OkStatus();
  }

  grpc::Status WriteOne(ServerContext* context, WriteCall* call) {
    return write_.RunWithGrant(*context, [&](const Grant& grant) -> absl::Status {
      auto arrival = intake_.Receive([&](Intake::Arrival& next) {
        return stalls_.Run([&] { return call->Read(&next.bytes); }, [&] { context->TryCancel(); });
      });
      if (!arrival.ok()) return Told(*context, NotWritten(arrival.status()));
      v1::WriteResponse response;
      VARVE_RETURN_IF_ERROR(
          Told(*context, ServeWrite(coordinator_, grant, intake_, *arrival, response)));
      call->WriteLast(response, {});
      return absl::OkStatus();
    });
  }

  grpc::Status WriteEach(ServerContext* context, WriteCall* stream) {
    // Before any memory is spent on it. Each batch is checked again.
    if (const auto grant = write_stream_.Admit(*context); !grant.ok()) {
      return write_stream_.Refuse(*context, grant.status());
    }
    grpc::Status status;
    while (status.ok()) {
      auto arrival = intake_.Receive([&](Intake::Arrival& next) {
        return idlers_.Run([&] { return stream->Read(&next.bytes); }, [&] { next.claim.Set(0); });
      });
      if (absl::IsCancelled(arrival.status())) break;
      status = write_stream_.RunWithGrant(*context, [&](const Grant& grant) -> absl::Status {
        if (!arrival.ok()) return Told(*context, NotWritten(arrival.status()));
        v1::WriteResponse response;
        VARVE_RETURN_IF_ERROR(
            Told(*context, ServeWrite(coordinator_, grant, intake_, *arrival, response)));
        return Sent(
            stalls_.Run([&] { return stream->Write(response); }, [&] { context->TryCancel(); }));
      });
    }
    return status;
  }

  Coordinator& coordinator_;
  const TokenFile* const tokens_;
  std::atomic<uint64_t> subscriptions_ = 0;
  StallGuard stalls_;
  // Takes back the room that is held for a stream which has nothing to send.
  StallGuard idlers_{std::chrono::seconds(1)};
  Intake intake_{coordinator_.environment.budget};
  DeleteRequests deletes_{coordinator_};
  const PublicMethod write_ = MethodNamed("Write", Scope::kWrite);
  const PublicMethod write_stream_ = MethodNamed("WriteStream", Scope::kWrite);
  const PublicMethod query_ = MethodNamed("Query", Scope::kRead);
  const PublicMethod run_statement_ = MethodNamed("RunStatement", Scope::kAny);
  const PublicMethod similar_ = MethodNamed("Similar", Scope::kRead);
  const PublicMethod list_databases_ = MethodNamed("ListDatabases", Scope::kRead);
  const PublicMethod list_tables_ = MethodNamed("ListTables", Scope::kRead);
  // A writer needs the types of the fields, too.
  const PublicMethod get_table_ = MethodNamed("GetTable", Scope::kAny);
  const PublicMethod list_devices_ = MethodNamed("ListDevices", Scope::kRead);
  const PublicMethod list_tags_ = MethodNamed("ListTags", Scope::kRead);
  const PublicMethod list_queries_ = MethodNamed("ListQueries", Scope::kRead);
  const PublicMethod cancel_query_ = MethodNamed("CancelQuery", Scope::kAdmin);
  const PublicMethod delete_ = MethodNamed("Delete", Scope::kAdmin);
  const PublicMethod plan_delete_ = MethodNamed("PlanDelete", Scope::kAdmin);
  const PublicMethod subscribe_ = MethodNamed("Subscribe", Scope::kRead);
  const PublicMethod create_table_ = MethodNamed("CreateTable", Scope::kAdmin);
  const PublicMethod alter_table_ = MethodNamed("AlterTable", Scope::kAdmin);
  const PublicMethod drop_table_ = MethodNamed("DropTable", Scope::kAdmin);
  const PublicMethod drop_database_ = MethodNamed("DropDatabase", Scope::kAdmin);
  const PublicMethod scrub_ = MethodNamed("Scrub", Scope::kAdmin);
  const PublicMethod back_up_shard_ = MethodNamed("BackUpShard", Scope::kAdmin);
  const PublicMethod begin_restore_ = MethodNamed("BeginRestore", Scope::kAdmin);
  const PublicMethod finish_restore_ = MethodNamed("FinishRestore", Scope::kAdmin);
  const PublicMethod restore_shard_ = MethodNamed("RestoreShard", Scope::kAdmin);
  const PublicMethod flush_ = MethodNamed("Flush", Scope::kAdmin);
  const PublicMethod get_status_ = MethodNamed("GetStatus", Scope::kAny);
  const PublicMethod drain_ = MethodNamed("Drain", Scope::kAdmin);
  const PublicMethod plan_loss_ = MethodNamed("PlanLoss", Scope::kAdmin);
  const PublicMethod accept_loss_ = MethodNamed("AcceptLoss", Scope::kAdmin);
  const PublicMethod finish_upgrade_ = MethodNamed("FinishUpgrade", Scope::kAdmin);
};

}  // namespace

std::unique_ptr<grpc::Service> NewPublicService(Coordinator& coordinator,
                                                const PublicServiceOptions& options) {
  return std::make_unique<PublicService>(coordinator, options);
}

}  // namespace varve
