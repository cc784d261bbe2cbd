// The JSON routes that say what is stored.

#pragma once

#include "common/net/security/grant.h"
#include "coordinator/frontend/console/http_answer.h"
#include "coordinator/service/coordinator.h"

namespace varve {

// Those that `grant` covers, or all if it is null.
absl::Status AnswerDatabases(Coordinator& coordinator, const Grant* grant, HttpRequest& request,
                             HttpAnswer& answer);
absl::Status AnswerTables(Coordinator& coordinator, HttpRequest& request, HttpAnswer& answer);
absl::Status AnswerDevices(Coordinator& coordinator, HttpRequest& request, HttpAnswer& answer);

}  // namespace varve
