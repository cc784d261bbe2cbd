// The requests of the public API that read points and devices.

#pragma once

#include "coordinator/coordinator.h"
#include "coordinator/reply.h"
#include "varve/v1/varve.pb.h"

namespace varve {

absl::Status ServeQuery(Coordinator& coordinator, const v1::QueryRequest& request,
                        Reply<v1::QueryResponse>& reply);
absl::Status ServeDevices(Coordinator& coordinator, const v1::ListDevicesRequest& request,
                          Reply<v1::ListDevicesResponse>& reply);

}  // namespace varve
