#include "coordinator/lifecycle/table_requests.h"

#include <algorithm>

#include "coordinator/lifecycle/restore_records.h"
#include "coordinator/routing/requests.h"
#include "google/protobuf/unknown_field_set.h"
#include "protos/api/convert.h"
#include "protos/api/database_convert.h"

namespace varve {
namespace {

absl::Status DescribeTable(std::string_view name, const absl::StatusOr<Tables::Schema>& schema,
                           v1::Table& table) {
  VARVE_RETURN_IF_ERROR(schema.status());
  table.mutable_name()->assign(name);
  for (const Field& field : (*schema)->fields()) ToProto(field, *table.add_fields());
  table.set_id(Raw((*schema)->settings().token));
  table.set_retention((*schema)->settings().retention);
  table.set_tsfile_version(Raw((*schema)->settings().tsfile_version));
  for (const ShapeField& shape : (*schema)->settings().shapes) {
    v1::ShapeField& added = *table.add_shape_fields();
    added.set_name(shape.field.name);
    added.set_window(shape.window);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::optional<TsFileVersion>> WantedVersion(uint32_t number) {
  if (number == 0 || TsFileVersionOf(number)) return TsFileVersionOf(number);
  return absl::InvalidArgumentError(
      fmt::format("tsfile_version is {}; it must be 1 (for 000001) or 4", number));
}

template <typename Message>
std::map<std::string, uint32_t> WindowsOf(const Message& message) {
  std::map<std::string, uint32_t> windows;
  for (const v1::ShapeField& shape : message.shape_fields()) windows[shape.name()] = shape.window();
  return windows;
}

template <typename Request>
std::vector<uint64_t> IdsOf(const Request& request) {
  return {request.table_ids().begin(), request.table_ids().end()};
}

}  // namespace

absl::Status Serve(Coordinator& coordinator, const v1::ListDatabasesRequest& request,
                   v1::ListDatabasesResponse& response) {
  VARVE_ASSIGN_OR_RETURN(const auto databases, coordinator.schemas.ListDatabases(request.fresh()));
  response.mutable_databases()->Add(databases.begin(), databases.end());
  if (!request.with_records()) return absl::OkStatus();
  DatabaseStore& store = coordinator.database_records;
  VARVE_ASSIGN_OR_RETURN(const auto records, request.fresh() ? store.Load() : store.Cached());
  for (const auto& [name, entry] : records->entries) {
    VARVE_RETURN_IF_ERROR(entry.record.status());
    ToProto(*entry.record, *response.add_records());
  }
  return absl::OkStatus();
}

absl::Status VisitTables(Coordinator& coordinator, const v1::ListTablesRequest& request,
                         const TableVisitor& visit) {
  VARVE_ASSIGN_OR_RETURN(const auto database, DatabaseOf(request.database(), coordinator.limits));
  VARVE_ASSIGN_OR_RETURN(const auto names,
                         coordinator.schemas.ListTables(database, request.fresh()));
  for (auto name = std::ranges::upper_bound(names, request.after()); name != names.end(); ++name) {
    VARVE_ASSIGN_OR_RETURN(const auto schema, coordinator.schemas.Recall(database, *name));
    // It may have been dropped since it was listed.
    if (schema == nullptr) continue;
    VARVE_ASSIGN_OR_RETURN(const bool go_on, visit(*name, schema));
    if (!go_on) break;
  }
  return absl::OkStatus();
}

absl::Status Serve(Coordinator& coordinator, const v1::ListTablesRequest& request,
                   v1::ListTablesResponse& response) {
  constexpr uint64_t kListingPageBytes = 1 << 20;
  const std::string_view purpose =
      request.paged() ? "this listing" : "this listing, unless it is `paged`,";
  Reservation memory(coordinator.environment.budget);
  uint64_t bytes = 0;
  const auto add = [&](std::string_view name,
                       const Tables::Schema& schema) -> absl::StatusOr<bool> {
    response.set_more(request.paged() && bytes >= kListingPageBytes);
    if (response.more()) return false;
    v1::Table table;
    VARVE_RETURN_IF_ERROR(DescribeTable(name, schema, table));
    bytes += table.ByteSizeLong();
    // The answer is held here and once more on the wire. Only the first table waits for room, or
    // two listings could each wait for what the other holds.
    const Duration patience = memory.bytes() == 0 ? std::chrono::seconds(10) : Duration::zero();
    VARVE_RETURN_IF_ERROR(memory.Grow(2 * bytes, patience, purpose));
    // A table is kept as the bytes that the client will get, which take far less than a message.
    v1::ListTablesResponse::GetReflection()->MutableUnknownFields(&response)->AddLengthDelimited(
        v1::ListTablesResponse::kTablesFieldNumber, table.SerializeAsString());
    return true;
  };
  return VisitTables(coordinator, request, add);
}

absl::Status Serve(Coordinator& coordinator, const v1::GetTableRequest& request,
                   v1::Table& response) {
  VARVE_ASSIGN_OR_RETURN(const auto database, CheckTableOf(request, coordinator.limits));
  return DescribeTable(request.table(), coordinator.tables.Find(database, request.table()),
                       response);
}

absl::Status Serve(Coordinator& coordinator, const v1::CreateTableRequest& request,
                   v1::Table& response) {
  const v1::Table& table = request.table();
  VARVE_ASSIGN_OR_RETURN(const auto database, DatabaseOf(request.database(), coordinator.limits));
  VARVE_RETURN_IF_ERROR(CheckName("table name", table.name(), coordinator.limits));
  Tables::Change wanted{.windows = WindowsOf(table)};
  // A restored table that was kept for ever must not take its policy's duration.
  if (table.retention() != 0 || !request.restore().empty()) wanted.retention = table.retention();
  if (!request.restore().empty()) {
    VARVE_RETURN_IF_ERROR(
        CheckRestoring(coordinator, request.restore(), {{table.id(), table.name()}}));
    wanted.id = Token{table.id()};
  }
  VARVE_ASSIGN_OR_RETURN(wanted.added, FieldsOf(table.fields(), coordinator.limits));
  VARVE_ASSIGN_OR_RETURN(wanted.tsfile_version, WantedVersion(table.tsfile_version()));
  return DescribeTable(table.name(), coordinator.tables.Create(database, table.name(), wanted),
                       response);
}

absl::Status Serve(Coordinator& coordinator, const v1::AlterTableRequest& request,
                   v1::Table& response) {
  VARVE_ASSIGN_OR_RETURN(const auto database, CheckTableOf(request, coordinator.limits));
  Tables::Change wanted{.windows = WindowsOf(request)};
  VARVE_ASSIGN_OR_RETURN(wanted.added, FieldsOf(request.add_fields(), coordinator.limits));
  if (request.has_retention()) wanted.retention = request.retention();
  VARVE_ASSIGN_OR_RETURN(wanted.tsfile_version, WantedVersion(request.tsfile_version()));
  return DescribeTable(request.table(), coordinator.tables.Alter(database, request.table(), wanted),
                       response);
}

absl::Status Serve(Coordinator& coordinator, const v1::DropTableRequest& request,
                   v1::DropTableResponse& /*response*/) {
  VARVE_ASSIGN_OR_RETURN(const auto database, CheckTableOf(request, coordinator.limits));
  return coordinator.tables.Drop(database, request.table(), IdsOf(request));
}

absl::Status Serve(Coordinator& coordinator, const v1::DropDatabaseRequest& request,
                   v1::DropDatabaseResponse& response) {
  VARVE_RETURN_IF_ERROR(CheckName("database name", request.database(), coordinator.limits));
  const auto tables = coordinator.tables.DropDatabase(request.database(), IdsOf(request));
  if (!tables.ok() && !absl::IsNotFound(tables.status())) return tables.status();
  if (tables.ok()) response.mutable_tables()->Add(tables->begin(), tables->end());
  VARVE_ASSIGN_OR_RETURN(const bool forgotten,
                         coordinator.databases.ForgetIfEmpty(request.database()));
  return forgotten ? absl::OkStatus() : tables.status();
}

}  // namespace varve
