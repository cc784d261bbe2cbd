#include "coordinator/routing/wording.h"

#include <algorithm>

#include "common/base/status.h"
#include "coordinator/controller/node_survey.h"

namespace varve {
namespace {

std::string Join(const std::vector<std::string>& items) {
  std::string text;
  for (size_t i = 0; i < items.size(); ++i) {
    if (i > 0) text += i + 1 == items.size() ? " and " : ", ";
    text += items[i];
  }
  return text;
}

}  // namespace

std::string NameNode(const ShardMap& map, NodeId node) {
  const auto found = map.nodes.find(node);
  const bool has_address = found != map.nodes.end() && !found->second.address.empty();
  return "node " + IdText(node) + (has_address ? " at " + found->second.address : "");
}

std::string NameNodes(const ShardMap& map, const std::vector<NodeId>& nodes) {
  std::vector<std::string> names;
  names.reserve(nodes.size());
  for (const NodeId node : nodes) names.push_back(NameNode(map, node));
  return Join(names);
}

std::string NameShards(const std::vector<ShardId>& shards) {
  constexpr size_t kMaxListed = 16;
  std::vector<std::string> names;
  for (size_t i = 0; i < shards.size() && i < kMaxListed; ++i) {
    names.push_back(std::to_string(Raw(shards[i])));
  }
  if (shards.size() > kMaxListed)
    names.push_back(fmt::format("{} more", shards.size() - kMaxListed));
  return (shards.size() == 1 ? "shard " : "shards ") + Join(names);
}

std::string WhyNoLeader(const ShardMap& map, const ShardRecord& shard) {
  std::vector<NodeId> down;
  for (const Member& member : shard.in_sync) {
    if (IsPresent(map, member.node)) return "the in-sync replicas that are up are electing one";
    down.push_back(member.node);
  }
  std::ranges::sort(down);
  if (down.empty()) return "no replica is in sync";
  return fmt::format("every in-sync replica is down ({})", NameNodes(map, down));
}

absl::Status NoLeader(const ShardMap& map, ShardId shard) {
  return absl::UnavailableError(fmt::format("shard {} has no leader: {}", Raw(shard),
                                            WhyNoLeader(map, map.shards[Raw(shard)])));
}

std::string NoCluster(bool map_was_read, const absl::Status& waiting_for) {
  if (waiting_for.ok()) return "the cluster is being created";
  return fmt::format("{}: {}",
                     map_was_read ? "there is no cluster yet" : "the shard map cannot be read",
                     MessageOf(waiting_for));
}

}  // namespace varve
