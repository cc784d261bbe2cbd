// The two steps of `varve accept-loss`: saying what would be lost, and losing it.

#pragma once

#include "coordinator/routing/cluster_view.h"
#include "varve/v1/varve.pb.h"

namespace varve {

absl::StatusOr<v1::LossPlan> ProposeLoss(const ClusterView& view,
                                         const v1::PlanLossRequest& request);

// Changes nothing unless all of `agreed` is still what ProposeLoss() would say.
absl::Status CommitLoss(ClusterStore& store, const ClusterView& view, const v1::LossPlan& agreed);

}  // namespace varve
