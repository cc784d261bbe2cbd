#pragma once

#include <map>
#include <mutex>
#include <span>

#include "absl/status/status.h"
#include "common/cluster/map/replica_status.h"
#include "common/cluster/map/shard_map.h"

namespace varve {

// Decides whether a node is ready, which means that the cluster lacks no copy that this node should
// hold. A rolling restart takes the next node only then. Thread-safe.
class Readiness {
 public:
  // UNAVAILABLE, with the reason, if the node is not ready. `map` is its latest, and `replicas` are
  // its own. It is `isolated` if it hears from neither the cluster store nor any other node.
  absl::Status Check(const ShardMap& map, const Member& self,
                     std::span<const ReplicaStatus> replicas, bool isolated);

 private:
  absl::Status CheckInSync(const ShardMap& map, const Member& self, bool isolated);

  std::mutex mutex_;
  bool was_ready_ = false;
  // The shards that are being moved here, with Slot::since. They are remembered so that a restart
  // of the node that they come from does not make this one unready.
  std::map<ShardId, Revision> moves_;
};

}  // namespace varve
