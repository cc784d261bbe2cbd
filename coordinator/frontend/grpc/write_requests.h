// The requests of the public API that write points. Failures tell their outcome
// (common/records/write_outcome.h).

#pragma once

#include "common/net/security/grant.h"
#include "coordinator/service/coordinator.h"
#include "rpc/server/intake.h"
#include "varve/v1/varve.pb.h"

namespace varve {

absl::Status ServeWrite(Coordinator& coordinator, const Grant& grant, Intake& intake,
                        Intake::Arrival& arrival, v1::WriteResponse& response);

}  // namespace varve
