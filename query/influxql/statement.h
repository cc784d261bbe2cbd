// InfluxQL statements as they are written, before their names are resolved.

#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "query/language/syntax.h"

namespace varve {

// "db.policy.name". A part that is left out is empty.
struct MeasurementName {
  std::string database;
  std::string policy;
  // After INTO, it is empty for ":MEASUREMENT".
  std::string name;
  bool is_regex = false;
};

struct Statement {
  enum class Kind : uint8_t {
    kSelect,
    kExplain,
    kExplainAnalyze,
    kShowDatabases,
    kShowPolicies,
    kShowPolicyHomes,
    kShowMeasurements,
    kShowSeries,
    kShowTagKeys,
    kShowTagValues,
    kShowFieldKeys,
    kShowQueries,
    kShowContinuousQueries,
    // From here on, they change something.
    kKillQuery,
    kCreateDatabase,
    kDropDatabase,
    kCreatePolicy,
    kAlterPolicy,
    kDropPolicy,
    kDelete,
    kDropSeries,
    kDropMeasurement,
    // Valid InfluxQL that Varve does not run. `name` says why.
    kRefused,
  };

  // What FROM lists.
  struct Source {
    MeasurementName measurement;
    // One statement if the source is a subquery, and otherwise none.
    std::vector<Statement> subquery;
  };

  Kind kind = Kind::kSelect;
  // It points into the text that was parsed.
  std::string_view text;

  // Each kind uses only the members for the clauses that it may have.
  std::vector<Selection> columns;
  std::optional<MeasurementName> into;
  std::vector<Source> sources;
  std::optional<Syntax> where;
  std::vector<Syntax> dimensions;
  // The name null, none, previous or linear, or a number.
  Syntax fill{Syntax::Kind::kName, "null"};
  std::optional<Syntax> having;
  std::vector<Ordering> order;
  // 0 is no limit.
  uint64_t limit = 0;
  uint64_t offset = 0;
  uint64_t series_limit = 0;
  uint64_t series_offset = 0;
  std::string zone;

  // Whether a SHOW asks only how many there are, and whether it has the word EXACT.
  bool cardinality = false;
  bool exact = false;
  // WITH KEY, as a condition whose first argument stands for the key.
  std::optional<Syntax> with_key;

  // The database after ON, or the one that is created or dropped.
  std::string database;
  // The retention policy or the measurement that it is about, or the query's number.
  std::string name;
  // Whether CREATE DATABASE has a WITH, and the options of a policy.
  bool has_policy = false;
  std::optional<int64_t> duration;
  std::optional<int64_t> shard_duration;
  std::optional<uint32_t> replication;
  bool makes_default = false;

  bool Changes() const { return into || (kind >= Kind::kKillQuery && kind != Kind::kRefused); }
};

}  // namespace varve
