// Turns the public API's requests into questions, and has them planned.

#pragma once

#include "query/planner/planner.h"
#include "varve/v1/varve.pb.h"

namespace varve {

// `database` stands in for the request's own. What has expired at `now` is left out.
absl::StatusOr<PlannedQuery> PlanQuery(const v1::QueryRequest& request, std::string_view database,
                                       const TableSchema& schema, const Limits& limits,
                                       int64_t now);

// A query for the devices that a request chooses, with their tags.
absl::StatusOr<PlannedQuery> PlanListing(
    std::string_view database, std::string_view table, const v1::DeviceSelector& devices,
    const google::protobuf::RepeatedPtrField<std::string>& where, const Limits& limits);

}  // namespace varve
