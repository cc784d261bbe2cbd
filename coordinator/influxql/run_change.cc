// The statements that create, alter, drop, delete and kill.

#include "common/base/status.h"
#include "coordinator/influxql/session.h"
#include "coordinator/lifecycle/restore_records.h"
#include "fmt/format.h"
#include "query/influxql_planner/table_rows.h"

namespace varve::influxql {
namespace {

// Taken for a tag, a field would be empty in every device, and `state != 'ok'` would delete all.
// So would `host != "a"`, in which "a" is the name of a tag.
absl::Status CheckTagsAgainstText(const Syntax& condition, const Table& table) {
  if (condition.args.size() > 1 && condition.args[0].IsName() && condition.args[1].IsName()) {
    return absl::InvalidArgumentError(
        fmt::format("a deletion cannot compare the tags {} and {}; text goes in single quotes",
                    Quoted(condition.args[0].text), Quoted(condition.args[1].text)));
  }
  if (condition.kind == Syntax::Kind::kName && table.schema->TypeOf(condition.text)) {
    return absl::InvalidArgumentError(fmt::format(
        "fields not supported in WHERE clause during deletion: {0} is a field of {1}; a tag of "
        "that name is written {0}::tag",
        Quoted(condition.text), Quoted(table.name)));
  }
  for (const Syntax& arg : condition.args) VARVE_RETURN_IF_ERROR(CheckTagsAgainstText(arg, table));
  return absl::OkStatus();
}

// Deletes the points in `range` of the devices that the scan lists.
absl::Status DeleteFrom(Session& session, const Scan& devices, const TimeRange& range) {
  Coordinator& coordinator = session.coordinator;
  const uint64_t table_id = Raw(devices.token);
  WithdrawFromRestores(coordinator, {&table_id, 1});
  Deletion deletion{.database = devices.database, .table = devices.table, .range = range};
  if (!devices.where) {
    deletion.devices = devices.devices;
    return coordinator.tables.Delete(std::move(deletion), {});
  }
  // The shards' logs know only IDs and equal tags, so any other condition becomes lists of IDs.
  constexpr size_t kBytesOfIdsAtOnce = size_t{512} << 10;
  size_t bytes = 0;
  const auto send = [&] {
    if (std::exchange(bytes, 0) == 0) return absl::OkStatus();
    absl::Status status = coordinator.tables.Delete(deletion, {});
    deletion.devices.ids.clear();
    return status;
  };
  const auto take = [&](const ResultPiece& device) -> absl::StatusOr<bool> {
    bytes += sizeof(std::string) + deletion.devices.ids.emplace_back(device.key).size();
    if (bytes >= kBytesOfIdsAtOnce) VARVE_RETURN_IF_ERROR(send());
    return true;
  };
  VARVE_RETURN_IF_ERROR(session.runner.ForEach({{devices}}, take));
  return send();
}

absl::Status DeletePoints(Session& session, const Statement& statement) {
  VARVE_ASSIGN_OR_RETURN(const SplitCondition where,
                         SplitOffTimes(statement.where, {session.now()}));
  if (statement.kind == Statement::Kind::kDropSeries && where.range != TimeRange())
    return absl::InvalidArgumentError("DROP SERIES doesn't support time in WHERE clause");
  VARVE_ASSIGN_OR_RETURN(const auto measurements, session.TablesOf(statement, true));
  // Nothing is deleted unless the condition suits every table.
  for (const bool deletes : {false, true}) {
    for (const auto& [name, tables] : measurements) {
      for (const Table& table : tables) {
        if (where.rest) VARVE_RETURN_IF_ERROR(CheckTagsAgainstText(*where.rest, table));
        VARVE_ASSIGN_OR_RETURN(const Scan devices, ListDevices(table, where, session));
        if (deletes) VARVE_RETURN_IF_ERROR(DeleteFrom(session, devices, where.range));
      }
    }
  }
  return absl::OkStatus();
}

absl::Status DropMeasurement(Session& session, const std::string& name) {
  VARVE_ASSIGN_OR_RETURN(auto found, session.TablesOf({.sources = {{{.name = name}}}}, true));
  for (const Table& table : found[name]) {
    const std::array id = {Raw(table.schema->settings().token)};
    const absl::Status dropped = session.coordinator.tables.Drop(table.database, name, id);
    if (!absl::IsNotFound(dropped)) VARVE_RETURN_IF_ERROR(dropped);
    WithdrawFromRestores(session.coordinator, id);
  }
  return absl::OkStatus();
}

absl::Status KillQuery(Session& session, const std::string& number) {
  const absl::Status status = session.coordinator.queries.CancelQuery(
      fmt::format("{:012x}", std::stoll(number)),
      std::bind_front(&Grant::Covers, &session.client.grant));
  return absl::IsNotFound(status) ? absl::NotFoundError("no such query id: " + number) : status;
}

}  // namespace

absl::Status RunChange(Session& session, const Statement& statement) {
  using enum Statement::Kind;
  if (statement.kind == kKillQuery) return KillQuery(session, statement.name);
  // A list of devices that is out of date must not decide what is deleted.
  if (session.client.allow_stale)
    return absl::InvalidArgumentError("allow_stale is only for statements that read");
  if (statement.kind == kDropMeasurement) return DropMeasurement(session, statement.name);
  if (statement.kind == kDelete || statement.kind == kDropSeries)
    return DeletePoints(session, statement);

  Databases& databases = session.coordinator.databases;
  const std::string& database = statement.database;
  VARVE_RETURN_IF_ERROR(CheckName("database name", database, session.coordinator.limits));
  const PolicyChange policy{statement.name, statement.duration, statement.shard_duration,
                            statement.replication, statement.makes_default};
  switch (statement.kind) {
    case kCreateDatabase:
      return databases.Create(database,
                              statement.has_policy ? std::optional(policy) : std::nullopt);
    case kCreatePolicy:
      return databases.CreatePolicy(database, policy);
    case kAlterPolicy:
      return databases.AlterPolicy(database, policy);
    case kDropPolicy:
      return databases.DropPolicy(database, statement.name);
    default:
      VARVE_CHECK(statement.kind == kDropDatabase);
      return databases.Drop(database);
  }
}

}  // namespace varve::influxql
