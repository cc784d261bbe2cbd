// The optimisation behind placement.h, on nodes that are numbered from 0.

#pragma once

#include <cstddef>
#include <optional>
#include <vector>

namespace varve {

struct BalanceNode {
  // Zones are numbered from 1. Nodes in zone 0 are not in the same zone as any other.
  size_t zone = 0;
  // It neither gives nor receives.
  bool frozen = false;
};

// Something to put on `copies` different nodes, or on as many as will take it.
struct BalanceItem {
  size_t copies = 0;
  // Where it is now.
  std::vector<size_t> before;
  // The only nodes that it may be on, including `before`. If not set, any.
  std::optional<std::vector<size_t>> choices;
};

// The nodes of each item. The result is an exact optimum: first each item is spread over as many
// zones as it can be, then the sum of the squares of the nodes' loads is least, then the fewest
// copies move.
std::vector<std::vector<size_t>> Balance(const std::vector<BalanceNode>& nodes,
                                         const std::vector<BalanceItem>& items);

}  // namespace varve
