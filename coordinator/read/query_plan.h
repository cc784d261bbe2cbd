// Turns a client's query into what the nodes run and what the client gets.

#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/schema.h"
#include "query/plan/query_spec.h"
#include "varve/v1/varve.pb.h"

namespace varve {

struct OutputColumn {
  Field field;
  // A position in the spec's fields.
  uint32_t source = 0;
  // Unspecified unless the query is an aggregate.
  v1::Function function = v1::FUNCTION_UNSPECIFIED;
};

struct QueryPlan {
  QuerySpec spec;
  std::vector<OutputColumn> columns;
};

// `database` stands in for the request's own. What has expired at `now` is left out.
absl::StatusOr<QueryPlan> PlanQuery(const v1::QueryRequest& request, std::string_view database,
                                    const TableSchema& schema, const Limits& limits, int64_t now);

}  // namespace varve
