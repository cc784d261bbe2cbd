#include "coordinator/routing/cluster_view.h"

#include <algorithm>

#include "coordinator/controller/node_survey.h"
#include "coordinator/routing/each_node.h"

namespace varve {

bool ClusterView::Answers(NodeId node) const {
  const auto found = reports.find(node);
  return found != reports.end() && found->second.ok();
}

const ReplicaStatus* ClusterView::ReplicaOf(ShardId shard, NodeId node) const {
  if (!Answers(node)) return nullptr;
  const std::vector<ReplicaStatus>& replicas = reports.at(node)->replicas;
  const auto found = std::ranges::lower_bound(replicas, shard, {}, &ReplicaStatus::shard);
  return found != replicas.end() && found->shard == shard ? &*found : nullptr;
}

bool ClusterView::IsLed(ShardId shard) const {
  const ShardRecord& record = map.shards[Raw(shard)];
  const ReplicaStatus* leader = ReplicaOf(shard, record.leader.node);
  return map.IsUp(record.leader) && leader != nullptr && leader->leading;
}

bool ClusterView::IsStuck(ShardId shard) const {
  const ShardRecord& record = map.shards[Raw(shard)];
  return std::ranges::all_of(record.in_sync, [&](const Member& member) {
    if (!IsPresent(map, member.node)) return true;
    const ReplicaStatus* replica = ReplicaOf(shard, member.node);
    // One that has run ever since it was named in sync has lost nothing.
    if (replica == nullptr || replica->leading || map.IsUp(member)) return false;
    return replica->suspect || (member.node == record.leader.node && !replica->obstacle.empty());
  });
}

std::map<NodeId, absl::StatusOr<NodeReport>> AskNodes(Router& router, const ShardMap& map) {
  if (!map.created()) return {};
  std::vector<NodeId> nodes;
  nodes.reserve(map.present.size());
  for (const auto& [id, presence] : map.present) nodes.push_back(id);
  auto answers = AskEach(nodes, [&](NodeId node) {
    return router.Connect(map, node).GetStatus({map.cluster.id, node});
  });
  std::map<NodeId, absl::StatusOr<NodeReport>> reports;
  for (size_t i = 0; i < nodes.size(); ++i) reports.emplace(nodes[i], std::move(answers[i]));
  return reports;
}

}  // namespace varve
