#pragma once

#include <string>

#include "coordinator/influxql/statements.h"
#include "query/influxql_planner/resolved_select.h"

namespace varve::influxql {

// What one statement runs with. Not thread-safe. What it is given must outlive it.
class Session final : public Catalog {
 public:
  Session(Coordinator& server, const Client& asker, PlanRunner& plans, Answer& result)
      : coordinator(server), client(asker), runner(plans), answer(result) {}

  absl::StatusOr<std::vector<Table>> FindTables(const MeasurementName& source) override;
  absl::StatusOr<std::vector<std::string>> KeysOf(const Fragment& fragment) override;
  int64_t now() const override { return now_; }
  uint64_t max_groups() const override { return coordinator.limits.groups; }

  // `named`, or else the client's database. It fails if there is neither.
  absl::StatusOr<std::string> DatabaseOr(const std::string& named) const;
  // The database that holds the tables of the name's retention policy.
  absl::StatusOr<std::string> HomeOf(const MeasurementName& name) const;
  // The same, for a statement that may make the first table there.
  absl::StatusOr<std::string> HomeToWrite(const MeasurementName& name) const;

  // The tables that the statement's FROM names, or all if it has none, by name. With
  // `every_policy`, a source that names no retention policy stands for all of its database's.
  using TablesByName = std::map<std::string, std::vector<Table>>;
  absl::StatusOr<TablesByName> TablesOf(const Statement& statement, bool every_policy);

  Coordinator& coordinator;
  const Client& client;
  PlanRunner& runner;
  Answer& answer;

 private:
  absl::StatusOr<std::vector<Table>> TablesIn(const std::string& home, const MeasurementName& name);

  const int64_t now_ = coordinator.environment.clock.WallTime();
};

// Each of these runs some kinds of statement.

// SELECT and EXPLAIN.
absl::Status RunSelect(Session& session, const Statement& statement);
// SHOW MEASUREMENTS, SERIES, TAG KEYS, TAG VALUES and FIELD KEYS, and their cardinalities.
absl::Status ShowSchema(Session& session, const Statement& statement);
// The other kinds of SHOW.
absl::Status ShowServer(Session& session, const Statement& statement);
// Those that change something, other than SELECT ... INTO.
absl::Status RunChange(Session& session, const Statement& statement);

}  // namespace varve::influxql
