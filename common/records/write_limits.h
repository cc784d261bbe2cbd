// How a write is told that it does not fit in a process's memory or among a node's devices.

#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "common/model/ids.h"
#include "common/system/memory_budget.h"

namespace varve {

// The INVALID_ARGUMENT error for a write that needs `bytes` of memory and can never get more than
// `most`. `share` says what part of --memory-limit that is, such as "half".
absl::Status NeverFits(uint64_t bytes, uint64_t most, std::string_view share);
// Whether an error is from NeverFits(), in this process or in a node.
bool IsNeverFits(const absl::Status& status);
// NeverFits() if `bytes` is more than share::OneRequest().
absl::Status CheckCanEverFit(const MemoryBudget& budget, uint64_t bytes);

// Notes in a refusal which devices of a shard's write the node has no room for. They are given as
// ascending positions among the devices of all the tables in the encoded write.
void SetExcessDevices(absl::Status& refusal, ShardId shard, std::span<const uint32_t> positions);
// Empty if none were noted.
std::vector<uint32_t> ExcessDevices(const absl::Status& refusal, ShardId shard);

}  // namespace varve
