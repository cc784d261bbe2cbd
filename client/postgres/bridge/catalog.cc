// Listing databases, tables and fields.

#include <array>

#include "client/postgres/bridge/call.h"
#include "common/base/status.h"
#include "nlohmann/json.hpp"

namespace varve::postgres {
namespace {

// In the order of FieldType, and spelled as PostgreSQL's format_type() does.
constexpr std::array kSqlTypes = {"boolean", "integer",          "bigint",
                                  "real",    "double precision", "text"};

absl::Status ListDatabases(const client::Client& client, Outbox& outbox) {
  VARVE_ASSIGN_OR_RETURN(const std::vector<std::string> names, client.ListDatabases());
  Batch batch;
  for (const std::string& name : names) batch.AddRow(batch.devices.Add(name, ""), 0);
  return outbox.Put(Delivery{std::move(batch)});
}

absl::Status ListTables(const client::Client& client, Outbox& outbox) {
  VARVE_ASSIGN_OR_RETURN(const std::vector<client::Table> tables, client.ListTables());
  for (const client::Table& table : tables) {
    nlohmann::json columns = nlohmann::json::array();
    const auto add_tag = [&](std::string_view key) {
      columns.push_back(nlohmann::json::array({key, "tag"}));
      return absl::OkStatus();
    };
    // Any replica will do, so that a shard without a leader does not hold up the other tables.
    const client::ListRequest listing{
        .table = table.name, .allow_stale = true, .stop = outbox.stop().get_token(), .quick = true};
    const absl::Status status = client.ListTags(listing, "", add_tag).status();
    if (absl::IsNotFound(status)) continue;
    VARVE_RETURN_IF_ERROR(status);
    for (const Field& field : table.fields)
      columns.push_back(
          nlohmann::json::array({field.name, kSqlTypes[static_cast<size_t>(field.type)]}));
    Batch batch;
    batch.AddRow(batch.devices.Add(table.name, ""), std::ssize(table.fields));
    batch.columns[batch.AddField("columns", FieldType::kText)].AddText(0, columns.dump());
    VARVE_RETURN_IF_ERROR(outbox.Put(Delivery{std::move(batch)}));
  }
  return absl::OkStatus();
}

absl::Status ListFields(const std::string& name, const client::Client& client, Outbox& outbox) {
  VARVE_ASSIGN_OR_RETURN(const client::Table table, client.GetTable(name));
  Batch batch;
  for (const Field& field : table.fields) batch.AddField(field.name, field.type);
  return outbox.Put(Delivery{std::move(batch)});
}

}  // namespace
}  // namespace varve::postgres

VarveCall* VarveStartListDatabases(const VarveTarget* target) noexcept {
  namespace pg = varve::postgres;
  return pg::WithoutThrowing(
      [&] { return pg::StartCall(*target, pg::Access::kReads, pg::ListDatabases); });
}

VarveCall* VarveStartListTables(const VarveTarget* target) noexcept {
  namespace pg = varve::postgres;
  return pg::WithoutThrowing(
      [&] { return pg::StartCall(*target, pg::Access::kReads, pg::ListTables); });
}

VarveCall* VarveStartListFields(const VarveTarget* target) noexcept {
  namespace pg = varve::postgres;
  return pg::WithoutThrowing([&] {
    return pg::StartCall(*target, pg::Access::kReads,
                         std::bind_front(pg::ListFields, std::string(target->table)));
  });
}
