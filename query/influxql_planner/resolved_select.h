// A SELECT whose sources have been found, and whose wildcards, names and types are spelled out.

#pragma once

#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/schema.h"
#include "query/influxql/statement.h"
#include "query/influxql_planner/time_clauses.h"
#include "query/influxql_planner/values.h"
#include "query/plan/plan.h"

namespace varve::influxql {

// A measurement in one retention policy.
struct Table {
  // The database that holds the policy's tables.
  std::string database;
  std::string name;
  std::shared_ptr<const TableSchema> schema;
  // Times before this have expired.
  int64_t retained_from = kMinTime;

  // A scan of its devices that have points in `range`, which sees their IDs as InfluxQL does.
  Scan ScanOf(ScanKind kind, TimeRange range) const;
};

// What the planner needs to know of the cluster.
class Catalog {
 public:
  virtual ~Catalog() = default;

  // The tables that a source names, in order. A measurement that does not exist has none.
  virtual absl::StatusOr<std::vector<Table>> FindTables(const MeasurementName& source) = 0;

  // Runs a fragment whose result is small, and gives the key of each piece.
  virtual absl::StatusOr<std::vector<std::string>> KeysOf(const Fragment& fragment) = 0;

  virtual int64_t now() const = 0;
  virtual uint64_t max_groups() const = 0;
};

struct ResolvedSelect {
  struct Column {
    Syntax value;
    std::string name;
    // Its type, as a value without rows.
    Value typed;
    // Whether it is one of the tags of top() or bottom(), which INTO writes as tags.
    bool is_tag = false;
  };

  // What a name, or a cast of one, gives in every source, as a value without rows.
  Value TypeOf(const Syntax& reference) const;

  const Statement* statement = nullptr;
  std::vector<Table> tables;
  std::vector<ResolvedSelect> subqueries;
  // The names of all its tables, and of those of its subqueries.
  std::set<std::string> measurements;

  std::string time_name = "time";
  std::vector<Column> columns;
  SplitCondition where;
  // The keys of the tags that it groups by.
  std::set<std::string> dimensions;
  BucketSpec buckets;
  // In these two, the names of columns have been replaced by their values. `order` is empty if the
  // rows go by time, in the direction that `descending` may give.
  std::optional<Syntax> having;
  std::vector<Ordering> order;
  std::optional<bool> descending;
};

// The result points into `statement`.
absl::StatusOr<ResolvedSelect> Resolve(const Statement& statement, Catalog& catalog);

// The keys of the tags that any device of the scan has.
absl::StatusOr<std::vector<std::string>> TagKeysIn(Scan devices, Catalog& catalog);

}  // namespace varve::influxql
