// What a front end asks of the planner.

#pragma once

#include <optional>

#include "absl/time/time.h"
#include "query/language/syntax.h"
#include "query/plan/plan.h"

namespace varve {

// One query: of a table, or of the result of the query before it.
struct Select {
  // Without `columns`, each of `functions` is applied to each of `fields`. No fields stand for all
  // that suit, and no functions for the values themselves.
  std::vector<Selection> columns;
  std::vector<std::string> fields;
  std::vector<std::string> functions;
  std::vector<Syntax> filters;

  // Whether it must be an aggregate. It is one anyway if it has an aggregate function.
  bool grouped = false;
  BucketSpec buckets;
  // Names of tags, or "device".
  std::vector<Syntax> keys;
  std::optional<op::Fill::With> fill;
  // The number for Fill::With::kConstant.
  std::string fill_number;

  std::optional<Syntax> having;
  std::vector<Ordering> order;
  bool descending = false;
  op::Limit limit;
  // The most raw rows of each device, counted before `order` is applied. 0 is no limit.
  uint64_t limit_per_key = 0;
};

// When and where a question is asked.
struct Present {
  // The value of now().
  int64_t now = 0;
  // The zone of a time that is written without an offset.
  absl::TimeZone zone;
};

struct Question {
  // The planner adds the fields, the conditions and the direction.
  Scan scan;
  // Times before this have expired. A fill still runs over all of the scan's range.
  int64_t retained_from = kMinTime;
  std::vector<Syntax> where;
  // The innermost comes first. There is at least one.
  std::vector<Select> selects;
  uint64_t max_groups = Limits().groups;
  Present present;
  // If set, the first query has a row wherever the table has a point of any field, as in SQL. These
  // are fields that it may name: one that the table lacks has no values.
  std::optional<std::vector<Field>> sql_fields;
};

}  // namespace varve
