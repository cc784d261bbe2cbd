// What the controller does next. It depends on the map alone, so any coordinator can take over.

#pragma once

#include <chrono>
#include <cstdint>
#include <map>

#include "common/base/clock.h"
#include "common/cluster/map/shard_map.h"

namespace varve {

struct ControllerOptions {
  // These two count only when the cluster is created.
  uint32_t shards = kDefaultShardCount;
  uint32_t replicas = kDefaultReplicas;
  // How long a node may be down before its replicas are rebuilt elsewhere.
  Duration rebuild_after = std::chrono::minutes(5);
  // Balancing moves under way at once. Repairs and drains are limited per receiving node instead.
  uint32_t max_moves = 4;
};

// Each change is a compare-and-swap of its own: any of them may be made without the others.
struct Plan {
  // To update. Each record keeps the revision that it was based on.
  std::map<NodeId, NodeRecord> nodes;
  // To delete, if the record still has this revision.
  std::map<NodeId, Revision> forget;
  // To update. Each record keeps the revision that it was based on.
  std::map<ShardId, ShardRecord> shards;
  // How many slots `shards` adds.
  uint32_t moves_started = 0;
  // The placement differs from the map, whether or not the moves have started.
  bool moves_due = false;

  // Whether there is nothing to change now.
  bool empty() const { return nodes.empty() && forget.empty() && shards.empty(); }
};

// The next step towards an even, fully replicated cluster. `map` must be created().
//
// A replica moves by add, catch up, remove. A node that is down keeps its replicas until it is
// lost: down for `rebuild_after`, or replaced at its address by a new node. Until then nothing is
// moved for balance alone. No plan changes a shard's epoch or leader, or takes its in-sync set
// below the minimum.
Plan PlanChanges(const ShardMap& map, const ControllerOptions& options, int64_t wall_time);

}  // namespace varve
