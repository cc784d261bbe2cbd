// The request of the public API that deletes points. A failure tells its outcome
// (common/write_outcome.h).

#pragma once

#include "coordinator/coordinator.h"
#include "varve/v1/varve.pb.h"

namespace varve {

absl::Status ServeDelete(Coordinator& coordinator, const v1::DeleteRequest& request);

}  // namespace varve
