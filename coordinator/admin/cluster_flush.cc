#include "coordinator/admin/cluster_flush.h"

#include <set>

#include "common/base/status.h"
#include "coordinator/controller/node_survey.h"
#include "coordinator/routing/each_node.h"
#include "coordinator/routing/wording.h"

namespace varve {
namespace {

// The shards that the node has flushed: none if it has gone down instead.
absl::StatusOr<std::vector<ShardEpoch>> FlushNode(Router& router, const MapWatcher::Map& first,
                                                  NodeId node, bool seal) {
  NodeFlush flush{.addressee = {first->cluster.id, node}, .seal = seal};
  const auto attempt = [&](const ShardMap& map) {
    flush.targets.clear();
    if (!IsPresent(map, node)) return absl::OkStatus();
    for (uint32_t id = 0; id < map.shards.size(); ++id) {
      const ShardRecord& shard = map.shards[id];
      if (shard.SlotOf(node) != nullptr) flush.targets.push_back({ShardId{id}, shard.epoch});
    }
    return Annotate(router.Connect(map, node).Flush(flush), NameNode(map, node));
  };
  absl::Status status = attempt(*first);
  for (Router::Attempts attempts(router, first); absl::IsUnavailable(status) && attempts.Next();) {
    status = attempt(attempts.map());
  }
  VARVE_RETURN_IF_ERROR(status);
  return flush.targets;
}

}  // namespace

absl::Status FlushCluster(Router& router, bool seal) {
  VARVE_ASSIGN_OR_RETURN(const MapWatcher::Map map, router.Map());
  std::vector<NodeId> nodes;
  nodes.reserve(map->present.size());
  for (const auto& [id, presence] : map->present) nodes.push_back(id);
  std::set<ShardId> missed;
  for (uint32_t id = 0; id < map->shards.size(); ++id) missed.insert(ShardId{id});
  for (const auto& flushed :
       AskEach(nodes, [&](NodeId node) { return FlushNode(router, map, node, seal); })) {
    VARVE_RETURN_IF_ERROR(flushed.status());
    for (const ShardEpoch& target : *flushed) missed.erase(target.shard);
  }
  if (missed.empty()) return absl::OkStatus();
  return absl::UnavailableError(fmt::format("no replica of {} is up to be flushed",
                                            NameShards({missed.begin(), missed.end()})));
}

}  // namespace varve
