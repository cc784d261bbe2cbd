#include "coordinator/influxql/session.h"

#include "common/base/status.h"
#include "fmt/format.h"

namespace varve::influxql {

absl::StatusOr<std::string> Session::DatabaseOr(const std::string& named) const {
  const std::string& database = named.empty() ? client.database : named;
  if (database.empty()) return absl::InvalidArgumentError("database name required");
  VARVE_RETURN_IF_ERROR(CheckName("database name", database, coordinator.limits));
  return database;
}

absl::StatusOr<std::string> Session::HomeOf(const MeasurementName& name) const {
  VARVE_ASSIGN_OR_RETURN(const std::string database, DatabaseOr(name.database));
  return coordinator.databases.HomeOf(database, name.policy.empty() ? client.policy : name.policy);
}

absl::StatusOr<std::string> Session::HomeToWrite(const MeasurementName& name) const {
  VARVE_RETURN_IF_ERROR(HomeOf(name).status());
  VARVE_ASSIGN_OR_RETURN(const std::string database, DatabaseOr(name.database));
  VARVE_ASSIGN_OR_RETURN(Databases::WriteTarget target,
                         coordinator.databases.TargetOfWrite(
                             database, name.policy.empty() ? client.policy : name.policy));
  return std::move(target.home);
}

absl::StatusOr<std::vector<Table>> Session::FindTables(const MeasurementName& source) {
  VARVE_ASSIGN_OR_RETURN(const std::string home, HomeOf(source));
  VARVE_ASSIGN_OR_RETURN(std::vector<Table> tables, TablesIn(home, source));
  if (tables.empty() && !source.is_regex)
    answer.Hint(fmt::format("there is no measurement {}", Quoted(source.name)));
  return tables;
}

absl::StatusOr<std::vector<Table>> Session::TablesIn(const std::string& home,
                                                     const MeasurementName& name) {
  std::vector<std::string> names;
  if (name.is_regex) {
    VARVE_ASSIGN_OR_RETURN(const NamePattern matches, CompilePattern(name.name));
    VARVE_ASSIGN_OR_RETURN(names, coordinator.schemas.ListTables(home));
    std::erase_if(names, std::not_fn(matches));
  } else if (CheckName("table name", name.name, coordinator.limits).ok()) {
    names = {name.name};
  }
  std::vector<Table> tables;
  for (std::string& each : names) {
    // A name that is no field is taken for a tag, so the schema must have every field. A listing
    // has just brought the cache up to date.
    VARVE_ASSIGN_OR_RETURN(auto schema, name.is_regex
                                            ? coordinator.schemas.Recall(home, each)
                                            : coordinator.schemas.LoadOrCached(home, each));
    if (schema == nullptr) continue;
    const TimeRange expired = ExpiredTimes(schema->settings().retention, now_);
    tables.push_back(
        {home, std::move(each), std::move(schema), expired.empty() ? kMinTime : expired.max + 1});
  }
  return tables;
}

absl::StatusOr<Session::TablesByName> Session::TablesOf(const Statement& statement,
                                                        bool every_policy) {
  std::vector<MeasurementName> sources;
  for (const Statement::Source& source : statement.sources) sources.push_back(source.measurement);
  if (sources.empty()) sources.push_back({.is_regex = true});
  TablesByName found;
  for (MeasurementName& source : sources) {
    if (source.database.empty()) source.database = statement.database;
    std::vector<std::string> homes;
    if (every_policy && source.policy.empty()) {
      VARVE_ASSIGN_OR_RETURN(const std::string database, DatabaseOr(source.database));
      VARVE_ASSIGN_OR_RETURN(const auto policies, coordinator.databases.PoliciesOf(database));
      for (const Policy& policy : policies) homes.push_back(policy.home);
    } else {
      VARVE_ASSIGN_OR_RETURN(homes.emplace_back(), HomeOf(source));
    }
    for (const std::string& home : homes) {
      VARVE_ASSIGN_OR_RETURN(std::vector<Table> tables, TablesIn(home, source));
      for (Table& table : tables) {
        std::vector<Table>& same = found[table.name];
        if (std::ranges::count(same, home, &Table::database) == 0) same.push_back(std::move(table));
      }
    }
  }
  return found;
}

absl::StatusOr<std::vector<std::string>> Session::KeysOf(const Fragment& fragment) {
  std::vector<std::string> keys;
  VARVE_RETURN_IF_ERROR(runner.ForEach({fragment}, [&](const ResultPiece& piece) {
    keys.push_back(piece.key);
    return true;
  }));
  return keys;
}

}  // namespace varve::influxql
