// The requests of the public API that list and change tables.

#pragma once

#include "coordinator/coordinator.h"
#include "varve/v1/varve.pb.h"

namespace varve {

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
