#include "coordinator/admin/drain.h"

#include <algorithm>

#include "common/base/log.h"
#include "common/base/status.h"
#include "common/cluster/map/map_codec.h"
#include "coordinator/controller/node_survey.h"
#include "coordinator/routing/wording.h"

namespace varve {
namespace {

absl::StatusOr<NodeId> FindNode(const ShardMap& map, std::string_view name) {
  std::vector<NodeId> matches;
  for (const auto& [id, node] : map.nodes) {
    if (!name.empty() && (node.address == name || IdText(id).starts_with(name))) {
      matches.push_back(id);
    }
  }
  if (matches.size() == 1) return matches.front();
  if (matches.empty()) {
    return absl::NotFoundError(fmt::format(
        "no node has the ID or address {}; `varve status` lists the nodes", Quoted(name)));
  }
  return absl::InvalidArgumentError(
      fmt::format("{} fits {}; give the whole ID", Quoted(name), NameNodes(map, matches)));
}

// Makes `update` depend on enough other nodes staying, so that two drains cannot count on each
// other's nodes.
absl::Status RequireHomes(const ShardMap& map, NodeId leaving, Transaction& update) {
  uint32_t homes = 0;
  for (const auto& [id, node] : map.nodes) {
    if (id == leaving || node.draining || !IsPresent(map, id)) continue;
    update.conditions.push_back({NodeKey(id), node.revision});
    if (++homes == map.cluster.replicas) return absl::OkStatus();
  }
  return absl::FailedPreconditionError(
      fmt::format("{} cannot be drained: the nodes that are up and would stay ({}) are fewer than "
                  "a shard's replicas ({}); add a node first",
                  NameNode(map, leaving), homes, map.cluster.replicas));
}

}  // namespace

absl::StatusOr<NodeId> SetDraining(ClusterStore& store, std::string_view name, bool draining) {
  while (true) {
    VARVE_ASSIGN_OR_RETURN(const ShardMap map, LoadShardMap(store));
    if (!map.created()) {
      return absl::FailedPreconditionError("etcd holds no cluster; `varve status` says why");
    }
    VARVE_ASSIGN_OR_RETURN(const NodeId id, FindNode(map, name));
    NodeRecord record = map.nodes.at(id);
    if (std::exchange(record.draining, draining) == draining) return id;
    Transaction update = NodeUpdate(id, record);
    if (draining) VARVE_RETURN_IF_ERROR(RequireHomes(map, id, update));
    const absl::Status committed = store.Commit(update).status();
    if (absl::IsAborted(committed)) continue;
    VARVE_RETURN_IF_ERROR(committed);
    Log(LogLevel::kInfo, "{} is {} draining", NameNode(map, id), draining ? "now" : "no longer");
    return id;
  }
}

}  // namespace varve
