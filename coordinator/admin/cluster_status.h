#pragma once

#include "coordinator/controller/plan.h"
#include "coordinator/routing/cluster_view.h"
#include "varve/v1/varve.pb.h"

namespace varve {

// The answer to GetStatus.
v1::ClusterStatus DescribeCluster(const ClusterView& view, const ControllerOptions& options);

}  // namespace varve
