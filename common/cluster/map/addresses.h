#pragma once

#include <set>
#include <string>

#include "common/cluster/map/shard_map.h"

namespace varve {

// The nodes' addresses in `after` at which no process has started since `before`. A connection to
// any other is obsolete: its host name may now stand for another machine.
inline std::set<std::string> UnchangedAddresses(const ShardMap& before, const ShardMap& after) {
  std::set<std::string> addresses;
  for (const auto& [id, node] : after.nodes) addresses.insert(node.address);
  for (const auto& [id, node] : after.nodes) {
    const auto known = before.nodes.find(id);
    if (known == before.nodes.end() || known->second.start != node.start) {
      addresses.erase(node.address);
    }
  }
  return addresses;
}

}  // namespace varve
