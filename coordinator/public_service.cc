#include "coordinator/public_service.h"

#include <algorithm>

#include "common/status.h"
#include "common/write_outcome.h"
#include "coordinator/cluster_flush.h"
#include "coordinator/cluster_status.h"
#include "coordinator/drain.h"
#include "coordinator/loss.h"
#include "coordinator/result_builder.h"
#include "coordinator/stall_guard.h"
#include "grpcpp/support/method_handler.h"
#include "protos/convert.h"
#include "protos/rpc/method.h"
#include "varve/v1/varve.grpc.pb.h"

namespace varve {
namespace {

using grpc::ServerContext;

constexpr size_t kMaxRequestIdBytes = 64;
constexpr size_t kDeviceListBytes = size_t{256} << 10;
constexpr Duration kMemoryPatience = std::chrono::seconds(10);

void DescribeTable(std::string_view name, const TableSchema& schema, v1::Table& table) {
  table.mutable_name()->assign(name);
  for (const Field& field : schema.fields()) ToProto(field, *table.add_fields());
}

// The message, the batch made from it, and the batch encoded by shard. One byte of a message can
// become a value of eight, so their sizes follow from counts.
uint64_t MemoryFor(const v1::Batch& batch, uint64_t wire_bytes) {
  constexpr uint64_t kPerValue = sizeof(Word) + sizeof(uint32_t);
  constexpr uint64_t kPerString = sizeof(std::string) + sizeof(void*);
  uint64_t bytes = kPerValue * batch.times_size();
  for (const v1::Device& device : batch.devices()) {
    bytes += kPerString * (1 + uint64_t{2} * device.tags_size());
  }
  for (const v1::Column& column : batch.columns()) {
    const int values = std::max({column.booleans_size(), column.int32s_size(), column.int64s_size(),
                                 column.floats_size(), column.doubles_size()});
    bytes += sizeof(Column) + kPerValue * values + kPerString * column.texts_size();
  }
  return 3 * std::max(bytes, wire_bytes);
}

int MethodIndex(const std::string& name) {
  return v1::WriteRequest::descriptor()->file()->service(0)->FindMethodByName(name)->index();
}

absl::Status Parse(grpc::ByteBuffer& bytes, v1::WriteRequest& request) {
  if (grpc::SerializationTraits<v1::WriteRequest>::Deserialize(&bytes, &request).ok()) {
    return absl::OkStatus();
  }
  return NotWritten(absl::InvalidArgumentError(
      "the message does not parse as a WriteRequest; one cause is a string that is not UTF-8"));
}

// Returns `status`, having put a failed write's outcome in the call's metadata.
absl::Status Told(ServerContext& context, absl::Status status) {
  if (!status.ok()) {
    context.AddTrailingMetadata(std::string(kWriteOutcomeKey),
                                std::string(OutcomeName(OutcomeOf(status))));
  }
  return status;
}

// One streamed answer. Not thread-safe.
template <typename Response>
class Reply final : public Router::Caller {
 public:
  Reply(ServerContext& context, grpc::ServerWriter<Response>& writer, StallGuard& stalls)
      : context_(context), writer_(writer), stalls_(stalls) {}

  bool HasBeenAnswered() const override { return answered_; }
  bool HasGone() const override { return context_.IsCancelled(); }

  absl::Status Send(const Response& response) {
    answered_ = true;
    return Sent(
        stalls_.Run([&] { return writer_.Write(response); }, [&] { context_.TryCancel(); }));
  }

 private:
  ServerContext& context_;
  grpc::ServerWriter<Response>& writer_;
  StallGuard& stalls_;
  bool answered_ = false;
};

absl::Status SendDevices(ResultStream& results, Reply<v1::ListDevicesResponse>& reply) {
  v1::ListDevicesResponse response;
  size_t bytes = 0;
  for (ResultPiece piece;;) {
    VARVE_ASSIGN_OR_RETURN(const bool more, results.Next(piece));
    if (!more) return reply.Send(response);
    if (bytes >= kDeviceListBytes) {
      VARVE_RETURN_IF_ERROR(reply.Send(response));
      response.Clear();
      bytes = 0;
    }
    v1::Device& device = *response.add_devices();
    device.set_id(piece.key);
    ToProto(DecodeTags(piece.tags), *device.mutable_tags());
    bytes += piece.key.size() + piece.tags.size() + 1;
  }
}

class PublicService final : public v1::Varve::Service {
 public:
  PublicService(Coordinator& coordinator, Duration stall_limit)
      : coordinator_(coordinator), limits_(coordinator.limits), stalls_(stall_limit) {
    // gRPC's typed reader takes a message that does not parse for the end of the stream.
    MarkMethodStreamed(MethodIndex("WriteStream"),
                       new grpc::internal::BidiStreamingHandler<PublicService, grpc::ByteBuffer,
                                                                v1::WriteResponse>(
                           &PublicService::WriteEach, this));
  }

  grpc::Status Write(ServerContext* context, const v1::WriteRequest* request,
                     v1::WriteResponse* response) override {
    return write_.Run([&] { return Told(*context, WriteOne(*request, *response)); });
  }

  grpc::Status Query(ServerContext* context, const v1::QueryRequest* request,
                     grpc::ServerWriter<v1::QueryResponse>* writer) override {
    return query_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const auto database, DatabaseOf(request->database()));
      VARVE_ASSIGN_OR_RETURN(const auto schema,
                             FindTable(database, request->table(), request->fields()));
      VARVE_ASSIGN_OR_RETURN(const QueryPlan plan, PlanQuery(*request, database, *schema, limits_));
      Reply reply(*context, *writer, stalls_);
      v1::QueryResponse response;
      const auto send = [&](const Batch& batch) {
        ToProto(batch, *response.mutable_batch());
        return reply.Send(response);
      };
      return coordinator_.router.Query(
          plan.spec, request->allow_stale(), reply,
          [&](ResultStream& results) { return SendResult(plan, results, send); });
    });
  }

  grpc::Status ListDatabases(ServerContext* /*context*/,
                             const v1::ListDatabasesRequest* /*request*/,
                             v1::ListDatabasesResponse* response) override {
    return list_databases_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const auto databases, coordinator_.schemas.ListDatabases());
      response->mutable_databases()->Add(databases.begin(), databases.end());
      return absl::OkStatus();
    });
  }

  grpc::Status ListTables(ServerContext* /*context*/, const v1::ListTablesRequest* request,
                          v1::ListTablesResponse* response) override {
    return list_tables_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const auto database, DatabaseOf(request->database()));
      VARVE_ASSIGN_OR_RETURN(const auto tables, coordinator_.schemas.ListTables(database));
      for (const auto& [name, schema] : tables)
        DescribeTable(name, *schema, *response->add_tables());
      return absl::OkStatus();
    });
  }

  grpc::Status GetTable(ServerContext* /*context*/, const v1::GetTableRequest* request,
                        v1::Table* response) override {
    return get_table_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const auto database, DatabaseOf(request->database()));
      VARVE_ASSIGN_OR_RETURN(const auto schema, FindTable(database, request->table()));
      DescribeTable(request->table(), *schema, *response);
      return absl::OkStatus();
    });
  }

  grpc::Status ListDevices(ServerContext* context, const v1::ListDevicesRequest* request,
                           grpc::ServerWriter<v1::ListDevicesResponse>* writer) override {
    return list_devices_.Run([&]() -> absl::Status {
      QuerySpec spec{.kind = QueryKind::kDevices, .table = request->table(), .include_tags = true};
      VARVE_ASSIGN_OR_RETURN(spec.database, DatabaseOf(request->database()));
      VARVE_RETURN_IF_ERROR(FindTable(spec.database, spec.table).status());
      VARVE_ASSIGN_OR_RETURN(spec.devices, PlanDevices(request->devices(), limits_));
      Reply reply(*context, *writer, stalls_);
      return coordinator_.router.Query(
          spec, request->allow_stale(), reply,
          [&](ResultStream& results) { return SendDevices(results, reply); });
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

  absl::StatusOr<std::string_view> DatabaseOf(const std::string& name) const {
    if (name.empty()) return kDefaultDatabase;
    VARVE_RETURN_IF_ERROR(CheckName("database name", name, limits_));
    return name;
  }

  // A schema that has all of `fields` if the table does. With none named, it has all the table's.
  absl::StatusOr<SchemaStore::Schema> FindTable(
      std::string_view database, std::string_view table,
      const google::protobuf::RepeatedPtrField<std::string>& fields = {}) {
    VARVE_RETURN_IF_ERROR(CheckName("table name", table, limits_));
    VARVE_RETURN_IF_ERROR(coordinator_.router.Map().status());
    SchemaStore& schemas = coordinator_.schemas;
    SchemaStore::Schema schema = schemas.Cached(database, table);
    const auto is_cached = [&](const std::string& name) { return schema && schema->TypeOf(name); };
    if (fields.empty()) {
      VARVE_ASSIGN_OR_RETURN(schema, schemas.LoadOrCached(database, table));
    } else if (!std::all_of(fields.begin(), fields.end(), is_cached)) {
      VARVE_ASSIGN_OR_RETURN(schema, schemas.Load(database, table));
    }
    if (schema != nullptr) return schema;
    return absl::NotFoundError(
        fmt::format("database {} has no table {}; `varve table list` shows those it has",
                    Quoted(database), Quoted(table)));
  }

  grpc::Status WriteEach(ServerContext* context,
                         grpc::ServerReaderWriter<v1::WriteResponse, grpc::ByteBuffer>* stream) {
    grpc::Status status;
    v1::WriteRequest request;
    for (grpc::ByteBuffer bytes; status.ok() && stream->Read(&bytes);) {
      status = write_stream_.Run([&]() -> absl::Status {
        v1::WriteResponse response;
        VARVE_RETURN_IF_ERROR(Told(*context, Parse(bytes, request)));
        VARVE_RETURN_IF_ERROR(Told(*context, WriteOne(request, response)));
        return Sent(
            stalls_.Run([&] { return stream->Write(response); }, [&] { context->TryCancel(); }));
      });
    }
    return status;
  }

  absl::Status WriteOne(const v1::WriteRequest& request, v1::WriteResponse& response) {
    Reservation memory(coordinator_.environment.budget);
    absl::StatusOr<Batch> batch = Admit(request, memory);
    if (!batch.ok()) return NotWritten(batch.status());
    response.set_points(batch->Points());
    return coordinator_.ingest.Write(*DatabaseOf(request.database()),
                                     {request.table(), *std::move(batch)},
                                     RequestId::FromClient(request.request_id()));
  }

  absl::StatusOr<Batch> Admit(const v1::WriteRequest& request, Reservation& memory) const {
    const size_t bytes = request.ByteSizeLong();
    if (bytes > limits_.request_bytes) {
      return OverLimit("the request's size in bytes", bytes, limits_.request_bytes,
                       "--max-request-bytes");
    }
    if (request.request_id().size() > kMaxRequestIdBytes) {
      return absl::InvalidArgumentError(fmt::format("request_id has {} bytes; the most is {}",
                                                    request.request_id().size(),
                                                    kMaxRequestIdBytes));
    }
    VARVE_RETURN_IF_ERROR(DatabaseOf(request.database()).status());
    VARVE_RETURN_IF_ERROR(CheckName("table name", request.table(), limits_));
    VARVE_RETURN_IF_ERROR(CheckLimits(request.batch(), limits_));
    VARVE_RETURN_IF_ERROR(
        memory.Grow(MemoryFor(request.batch(), bytes), kMemoryPatience, "this write"));
    return FromProto(request.batch());
  }

  Coordinator& coordinator_;
  const Limits& limits_;
  StallGuard stalls_;
  const Method write_ = MethodNamed("Write");
  const Method write_stream_ = MethodNamed("WriteStream");
  const Method query_ = MethodNamed("Query");
  const Method list_databases_ = MethodNamed("ListDatabases");
  const Method list_tables_ = MethodNamed("ListTables");
  const Method get_table_ = MethodNamed("GetTable");
  const Method list_devices_ = MethodNamed("ListDevices");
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
