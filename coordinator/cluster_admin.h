// Requests that go to every node.

#pragma once

#include "coordinator/router.h"
#include "varve/v1/varve.pb.h"

namespace varve {

absl::Status FlushCluster(Router& router, bool seal);

absl::Status DescribeCluster(Router& router, v1::ClusterStatus& status);

}  // namespace varve
