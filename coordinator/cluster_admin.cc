#include "coordinator/cluster_admin.h"

#include <algorithm>

#include "common/status.h"
#include "common/thread_pool.h"
#include "protos/rpc/node_convert.h"

namespace varve {
namespace {

// Calls `ask` for each node, many at a time, and returns the answers in the map's order.
template <typename Answer, typename Ask>
std::vector<Answer> AskAll(Router& router, const ShardMap& map, Ask ask) {
  constexpr size_t kAtOnce = 64;
  std::vector<NodeId> nodes;
  nodes.reserve(map.nodes.size());
  for (const auto& [id, node] : map.nodes) nodes.push_back(id);
  std::vector<Answer> answers(nodes.size());
  ThreadPool(std::clamp<size_t>(nodes.size(), 1, kAtOnce) - 1).ForEach(nodes.size(), [&](size_t i) {
    answers[i] = ask(router.Connect(map, nodes[i]), Addressee{map.cluster, nodes[i]});
  });
  return answers;
}

}  // namespace

absl::Status FlushCluster(Router& router, bool seal) {
  VARVE_ASSIGN_OR_RETURN(const auto map, router.Refresh());
  const auto flush = [seal](NodeApi& node, const Addressee& addressee) {
    return Annotate(node.Flush(addressee, seal), "node " + IdText(addressee.node));
  };
  for (const absl::Status& flushed : AskAll<absl::Status>(router, *map, flush)) {
    VARVE_RETURN_IF_ERROR(flushed);
  }
  return absl::OkStatus();
}

absl::Status DescribeCluster(Router& router, v1::ClusterStatus& status) {
  VARVE_ASSIGN_OR_RETURN(const auto map, router.Refresh());
  const auto answers = AskAll<absl::StatusOr<StorageStatus>>(
      router, *map,
      [](NodeApi& node, const Addressee& addressee) { return node.GetStatus(addressee); });
  auto answer = answers.begin();
  for (const auto& [id, record] : map->nodes) {
    v1::NodeStatus& node = *status.add_nodes();
    node.set_id(IdText(id));
    node.set_address(record.address);
    node.set_up(answer->ok());
    for (const ShardRecord& shard : map->shards) {
      node.set_leads(node.leads() + (shard.leader == id ? 1 : 0));
      node.set_replicas(node.replicas() + std::ranges::count(shard.replicas, id));
    }
    const std::string name = fmt::format("node {} at {}", node.id(), node.address());
    if (answer->ok()) {
      ToProto(**answer, node);
      for (const std::string& problem : (*answer)->problems) {
        status.add_problems(fmt::format("{}: {}", name, problem));
      }
    } else {
      status.add_problems(fmt::format("{} does not answer: {}", name, MessageOf(answer->status())));
    }
    ++answer;
  }
  status.set_cluster_id(IdText(map->cluster));
  status.set_shards(static_cast<uint32_t>(map->shards.size()));
  status.set_healthy(status.problems().empty());
  return absl::OkStatus();
}

}  // namespace varve
