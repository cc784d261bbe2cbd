// The public API's search by shape.

#pragma once

#include "coordinator/service/coordinator.h"
#include "varve/v1/varve.pb.h"

namespace varve {

absl::Status ServeSimilar(Coordinator& coordinator, const v1::SimilarRequest& request,
                          const Cancellation& cancellation, v1::SimilarResponse& response);

}  // namespace varve
