#include "coordinator/public_service.h"

#include "common/status.h"
#include "common/write_outcome.h"
#include "coordinator/cluster_admin.h"
#include "coordinator/result_builder.h"
#include "protos/convert.h"
#include "protos/rpc/method.h"
#include "varve/v1/varve.grpc.pb.h"

namespace varve {
namespace {

using grpc::ServerContext;

constexpr size_t kMaxRequestIdBytes = 64;
constexpr size_t kDeviceListBytes = size_t{256} << 10;
constexpr Duration kMemoryPatience = std::chrono::seconds(10);

void Describe(std::string_view name, const TableSchema& schema, v1::Table& table) {
  table.mutable_name()->assign(name);
  for (const Field& field : schema.fields()) ToProto(field, *table.add_fields());
}

class PublicService final : public v1::Varve::Service {
 public:
  explicit PublicService(Coordinator& coordinator)
      : coordinator_(coordinator), limits_(coordinator.limits) {}

  grpc::Status Write(ServerContext* context, const v1::WriteRequest* request,
                     v1::WriteResponse* response) override {
    return write_.Run([&] { return WriteOne(*context, *request, *response); });
  }

  grpc::Status WriteStream(
      ServerContext* context,
      grpc::ServerReaderWriter<v1::WriteResponse, v1::WriteRequest>* stream) override {
    grpc::Status status;
    for (v1::WriteRequest request; status.ok() && stream->Read(&request);) {
      status = write_stream_.Run([&]() -> absl::Status {
        v1::WriteResponse response;
        VARVE_RETURN_IF_ERROR(WriteOne(*context, request, response));
        return Sent(stream->Write(response));
      });
    }
    return status;
  }

  grpc::Status Query(ServerContext* /*context*/, const v1::QueryRequest* request,
                     grpc::ServerWriter<v1::QueryResponse>* writer) override {
    return query_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const auto database, DatabaseOf(request->database()));
      VARVE_ASSIGN_OR_RETURN(const auto schema, FindTable(database, request->table()));
      VARVE_ASSIGN_OR_RETURN(const QueryPlan plan, PlanQuery(*request, database, *schema, limits_));
      VARVE_ASSIGN_OR_RETURN(const auto results, coordinator_.router.Query(plan.spec));
      v1::QueryResponse response;
      return SendResult(plan, *results, [&](const Batch& batch) {
        ToProto(batch, *response.mutable_batch());
        return Sent(writer->Write(response));
      });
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
      for (const auto& [name, schema] : tables) Describe(name, *schema, *response->add_tables());
      return absl::OkStatus();
    });
  }

  grpc::Status GetTable(ServerContext* /*context*/, const v1::GetTableRequest* request,
                        v1::Table* response) override {
    return get_table_.Run([&]() -> absl::Status {
      VARVE_ASSIGN_OR_RETURN(const auto database, DatabaseOf(request->database()));
      VARVE_ASSIGN_OR_RETURN(const auto schema, FindTable(database, request->table()));
      Describe(request->table(), *schema, *response);
      return absl::OkStatus();
    });
  }

  grpc::Status ListDevices(ServerContext* /*context*/, const v1::ListDevicesRequest* request,
                           grpc::ServerWriter<v1::ListDevicesResponse>* writer) override {
    return list_devices_.Run([&] { return SendDevices(*request, *writer); });
  }

  grpc::Status Flush(ServerContext* /*context*/, const v1::FlushRequest* request,
                     v1::FlushResponse* /*response*/) override {
    return flush_.Run([&] { return FlushCluster(coordinator_.router, request->seal()); });
  }

  grpc::Status GetStatus(ServerContext* /*context*/, const v1::GetStatusRequest* /*request*/,
                         v1::ClusterStatus* response) override {
    return get_status_.Run([&] { return DescribeCluster(coordinator_.router, *response); });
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

  absl::StatusOr<SchemaStore::Schema> FindTable(std::string_view database, std::string_view table) {
    VARVE_RETURN_IF_ERROR(CheckName("table name", table, limits_));
    VARVE_ASSIGN_OR_RETURN(auto schema, coordinator_.schemas.Load(database, table));
    if (schema != nullptr) return schema;
    return absl::NotFoundError(
        fmt::format("database {} has no table {}; `varve table list` shows those it has",
                    Quoted(database), Quoted(table)));
  }

  absl::Status WriteOne(ServerContext& context, const v1::WriteRequest& request,
                        v1::WriteResponse& response) {
    Reservation memory(coordinator_.environment.budget);
    absl::StatusOr<Batch> batch = Admit(request, memory);
    absl::Status status = NotWritten(batch.status());
    if (status.ok()) {
      response.set_points(batch->Points());
      status = coordinator_.ingest.Write(*DatabaseOf(request.database()),
                                         {request.table(), *std::move(batch)},
                                         RequestId::FromClient(request.request_id()));
    }
    if (!status.ok()) {
      context.AddTrailingMetadata(std::string(kWriteOutcomeKey),
                                  std::string(OutcomeName(OutcomeOf(status))));
    }
    return status;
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
    // The message, the batch, and the batch encoded by shard.
    VARVE_RETURN_IF_ERROR(memory.Grow(3 * bytes, kMemoryPatience, "this write"));
    return FromProto(request.batch());
  }

  absl::Status SendDevices(const v1::ListDevicesRequest& request,
                           grpc::ServerWriter<v1::ListDevicesResponse>& writer) {
    QuerySpec spec{.kind = QueryKind::kDevices, .table = request.table(), .include_tags = true};
    VARVE_ASSIGN_OR_RETURN(spec.database, DatabaseOf(request.database()));
    VARVE_RETURN_IF_ERROR(FindTable(spec.database, spec.table).status());
    VARVE_ASSIGN_OR_RETURN(spec.devices, PlanDevices(request.devices(), limits_));
    VARVE_ASSIGN_OR_RETURN(const auto results, coordinator_.router.Query(spec));
    v1::ListDevicesResponse response;
    size_t bytes = 0;
    for (ResultPiece piece;;) {
      VARVE_ASSIGN_OR_RETURN(const bool more, results->Next(piece));
      if (!more) return Sent(writer.Write(response));
      if (bytes >= kDeviceListBytes) {
        VARVE_RETURN_IF_ERROR(Sent(writer.Write(response)));
        response.Clear();
        bytes = 0;
      }
      v1::Device& device = *response.add_devices();
      device.set_id(piece.key);
      ToProto(DecodeTags(piece.tags), *device.mutable_tags());
      bytes += piece.key.size() + piece.tags.size() + 1;
    }
  }

  Coordinator& coordinator_;
  const Limits& limits_;
  const Method write_ = MethodNamed("Write");
  const Method write_stream_ = MethodNamed("WriteStream");
  const Method query_ = MethodNamed("Query");
  const Method list_databases_ = MethodNamed("ListDatabases");
  const Method list_tables_ = MethodNamed("ListTables");
  const Method get_table_ = MethodNamed("GetTable");
  const Method list_devices_ = MethodNamed("ListDevices");
  const Method flush_ = MethodNamed("Flush");
  const Method get_status_ = MethodNamed("GetStatus");
};

}  // namespace

std::unique_ptr<grpc::Service> NewPublicService(Coordinator& coordinator) {
  return std::make_unique<PublicService>(coordinator);
}

}  // namespace varve
