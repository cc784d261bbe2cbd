// What a leader checks before it logs a write or a delete.

#pragma once

#include <map>
#include <optional>
#include <string>

#include "protos/api/node_api.h"
#include "storage/store/store.h"

namespace varve {

// Waits for room, and for the `memory` that applying the request will take. Returns the decoded
// parts of a write, and nothing for a delete.
absl::StatusOr<std::map<ShardId, DecodedWrite>> Admit(Store& store, const Clock& clock,
                                                      const NodeWrite& write, Reservation& memory);

// Refuses a write that relies on a revoked token. A delete instead gets another payload, without
// the deletions that do. Nothing may be logged for the shard between this and the part itself.
absl::StatusOr<std::optional<std::string>> ApplyTokens(const Store& store, const NodeWrite& write,
                                                       const NodeWrite::Part& part);

}  // namespace varve
