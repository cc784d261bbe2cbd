// The requests of the public API that read points and devices.

#pragma once

#include "coordinator/frontend/grpc/reply.h"
#include "coordinator/service/coordinator.h"
#include "varve/v1/varve.pb.h"

namespace varve {

// These two hand the result to a function, which runs again from the start if a node is lost before
// `caller` has been answered.
absl::Status ServeQuery(Coordinator& coordinator, const v1::QueryRequest& request,
                        const Router::Caller& caller,
                        const std::function<absl::Status(const Batch&)>& send);
absl::Status ServeDevices(Coordinator& coordinator, const v1::ListDevicesRequest& request,
                          const Router::Caller& caller,
                          const std::function<absl::Status(ResultStream&)>& consume);

absl::Status ServeQuery(Coordinator& coordinator, const v1::QueryRequest& request,
                        Reply<v1::QueryResponse>& reply);
absl::Status ServeDevices(Coordinator& coordinator, const v1::ListDevicesRequest& request,
                          Reply<v1::ListDevicesResponse>& reply);

}  // namespace varve
