// The requests of the public API that list and change tables.

#pragma once

#include "coordinator/service/coordinator.h"
#include "varve/v1/varve.pb.h"

namespace varve {

// Returns whether to go on to the next table.
using TableVisitor =
    std::function<absl::StatusOr<bool>(std::string_view name, const Tables::Schema&)>;
// Visits the tables that a listing asks for, in order of name, and holds one schema at a time.
absl::Status VisitTables(Coordinator& coordinator, const v1::ListTablesRequest& request,
                         const TableVisitor& visit);

absl::Status Serve(Coordinator& coordinator, const v1::ListDatabasesRequest& request,
                   v1::ListDatabasesResponse& response);
absl::Status Serve(Coordinator& coordinator, const v1::ListTablesRequest& request,
                   v1::ListTablesResponse& response);
absl::Status Serve(Coordinator& coordinator, const v1::GetTableRequest& request,
                   v1::Table& response);
absl::Status Serve(Coordinator& coordinator, const v1::CreateTableRequest& request,
                   v1::Table& response);
absl::Status Serve(Coordinator& coordinator, const v1::AlterTableRequest& request,
                   v1::Table& response);
absl::Status Serve(Coordinator& coordinator, const v1::DropTableRequest& request,
                   v1::DropTableResponse& response);
absl::Status Serve(Coordinator& coordinator, const v1::DropDatabaseRequest& request,
                   v1::DropDatabaseResponse& response);

}  // namespace varve
