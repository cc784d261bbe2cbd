#include "coordinator/controller/placement.h"

#include <map>
#include <string_view>

#include "coordinator/controller/balance.h"

namespace varve {

Assignment PlaceReplicas(const std::vector<PlacementNode>& nodes, const Assignment& present,
                         uint32_t replicas) {
  std::map<std::string_view, size_t> zones = {{"", 0}};
  std::map<NodeId, size_t> numbers;
  std::vector<BalanceNode> numbered;
  for (const PlacementNode& node : nodes) {
    numbers[node.id] = numbered.size();
    numbered.push_back({zones.emplace(node.zone, zones.size()).first->second, node.frozen});
  }
  std::vector<BalanceItem> items(present.size(), {.copies = replicas});
  for (size_t shard = 0; shard < present.size(); ++shard) {
    for (const NodeId node : present[shard]) {
      const auto found = numbers.find(node);
      if (found != numbers.end()) items[shard].before.push_back(found->second);
    }
  }

  Assignment target;
  for (const std::vector<size_t>& holders : Balance(numbered, items)) {
    std::vector<NodeId>& ids = target.emplace_back();
    for (const size_t number : holders) ids.push_back(nodes[number].id);
  }
  return target;
}

std::vector<NodeId> PlaceLeaders(const Assignment& candidates, const std::vector<NodeId>& present) {
  std::map<NodeId, size_t> numbers;
  std::vector<NodeId> ids;
  std::vector<BalanceItem> items(candidates.size(), {.copies = 1});
  for (size_t shard = 0; shard < candidates.size(); ++shard) {
    std::vector<size_t>& choices = items[shard].choices.emplace();
    for (const NodeId node : candidates[shard]) {
      const auto [entry, added] = numbers.emplace(node, ids.size());
      if (added) ids.push_back(node);
      choices.push_back(entry->second);
      if (node == present[shard]) items[shard].before.push_back(entry->second);
    }
  }

  std::vector<NodeId> leaders;
  for (const std::vector<size_t>& holders : Balance(std::vector<BalanceNode>(ids.size()), items)) {
    leaders.push_back(holders.empty() ? NodeId{} : ids[holders.front()]);
  }
  return leaders;
}

}  // namespace varve
