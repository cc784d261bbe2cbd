#include "coordinator/admin/cluster_scrub.h"

#include "common/base/status.h"
#include "coordinator/routing/each_node.h"
#include "coordinator/routing/wording.h"

namespace varve {

absl::StatusOr<ScrubReport> ScrubCluster(Router& router, const Cancellation& cancellation) {
  VARVE_ASSIGN_OR_RETURN(const MapWatcher::Map map, router.Map());
  std::vector<NodeId> nodes;
  nodes.reserve(map->present.size());
  for (const auto& [id, presence] : map->present) nodes.push_back(id);
  if (nodes.empty()) return absl::UnavailableError("no node is up");
  const auto reports = AskEach(nodes, [&](NodeId node) {
    return router.Connect(*map, node).Scrub({map->cluster.id, node}, cancellation);
  });
  ScrubReport total;
  for (size_t i = 0; i < nodes.size(); ++i) {
    const std::string name = NameNode(*map, nodes[i]);
    VARVE_RETURN_IF_ERROR(Annotate(reports[i].status(), name));
    total.checked.files += reports[i]->checked.files;
    total.checked.bytes += reports[i]->checked.bytes;
    for (const std::string& damage : reports[i]->damage)
      total.damage.push_back(fmt::format("{}: {}", name, damage));
  }
  return total;
}

}  // namespace varve
