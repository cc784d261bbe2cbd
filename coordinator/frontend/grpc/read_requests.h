// Streams the query service's results as the public API's messages.

#pragma once

#include "coordinator/frontend/grpc/reply.h"
#include "coordinator/read/query_service.h"

namespace varve {

absl::Status Serve(QueryService& queries, const v1::QueryRequest& request,
                   Reply<v1::QueryResponse>& reply);
absl::Status Serve(QueryService& queries, const v1::ListDevicesRequest& request,
                   Reply<v1::ListDevicesResponse>& reply);
absl::Status Serve(QueryService& queries, const v1::ListTagsRequest& request,
                   Reply<v1::ListTagsResponse>& reply);

}  // namespace varve
