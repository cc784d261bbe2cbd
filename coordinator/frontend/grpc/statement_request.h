#pragma once

#include "coordinator/frontend/grpc/reply.h"
#include "coordinator/influxql/statements.h"

namespace varve {

// Runs one InfluxQL statement if `grant` allows it, and streams its result as that of a query.
absl::Status Serve(Coordinator& coordinator, const v1::StatementRequest& request,
                   const Grant& grant, Requester requester, Reply<v1::QueryResponse>& reply);

}  // namespace varve
