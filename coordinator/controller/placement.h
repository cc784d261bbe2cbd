// Where replicas and leaders should be. Both functions are pure and deterministic.
//
// Their results need not be stored. Each moves the least that any best placement could, so after
// some of its moves have been made it asks for exactly that many fewer, and undoes none.

#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "common/model/ids.h"

namespace varve {

struct PlacementNode {
  NodeId id{};
  // Empty is no constraint.
  std::string zone;
  // It keeps what it has and gets nothing new.
  bool frozen = false;
};

// Some nodes for each shard, by shard ID.
using Assignment = std::vector<std::vector<NodeId>>;

// Puts each shard on `replicas` of `nodes`, or on as many as can take it. A shard's replicas are in
// as many zones as possible. Subject to that the nodes' counts are as even as possible, which is
// within one of each other if no zone stands in the way. Replicas in `present` that are not on one
// of `nodes` are replaced.
Assignment PlaceReplicas(const std::vector<PlacementNode>& nodes, const Assignment& present,
                         uint32_t replicas);

// Picks one of each shard's candidates, or 0 if it has none, so that the nodes' counts are as even
// as possible. Subject to that, as few as possible differ from `present`, which is by shard ID too.
std::vector<NodeId> PlaceLeaders(const Assignment& candidates, const std::vector<NodeId>& present);

}  // namespace varve
