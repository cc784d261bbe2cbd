// The cluster store's record of each unfinished restore. It lists the IDs of the tables that the
// restore made, which are the only ones that it may write to. See docs/formats/backup.md.

#pragma once

#include <map>
#include <span>
#include <string_view>

#include "coordinator/service/coordinator.h"
#include "varve/v1/varve.pb.h"

namespace varve {

absl::Status Serve(Coordinator& coordinator, const v1::BeginRestoreRequest& request,
                   v1::BeginRestoreResponse& response);
absl::Status Serve(Coordinator& coordinator, const v1::FinishRestoreRequest& request,
                   v1::FinishRestoreResponse& response);

// FAILED_PRECONDITION unless the restore is unfinished and may write to these tables, which are
// given as names by ID.
absl::Status CheckRestoring(Coordinator& coordinator, std::string_view restore,
                            const std::map<uint64_t, std::string_view>& tables);

// Bars every restore from these tables, so that none brings back what is deleted from them. A
// failure is only logged, because a delete must work while the cluster store is down.
void WithdrawFromRestores(Coordinator& coordinator, std::span<const uint64_t> table_ids);

}  // namespace varve
