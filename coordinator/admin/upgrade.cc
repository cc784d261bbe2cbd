#include "coordinator/admin/upgrade.h"

#include <array>

#include "absl/strings/str_join.h"
#include "common/base/log.h"
#include "common/base/status.h"
#include "common/cluster/map/map_codec.h"
#include "coordinator/controller/controller.h"
#include "coordinator/routing/wording.h"

namespace varve {
namespace {

struct LevelledFeature {
  FormatLevel level;
  std::string_view description;
};

constexpr std::array kLevelledFeatures = {
    LevelledFeature{FormatLevel::k2,
                    "storing a table's fields in pages; until then each new field rewrites all of "
                    "them, which can fill etcd"},
    LevelledFeature{FormatLevel::k2,
                    "creating, altering and dropping retention policies; until then a database has "
                    "only its default one"},
};

// The election is the only sign that a coordinator of release 0.1.0 gives of itself.
absl::StatusOr<bool> IsControllerUnannounced(ClusterStore& store) {
  VARVE_ASSIGN_OR_RETURN(const auto elected, store.Get(kElectionKey));
  return elected && elected->value.find(' ') == std::string::npos;
}

}  // namespace

std::vector<std::string> AwaitingUpgrade(FormatLevel level) {
  std::vector<std::string> awaiting;
  for (const LevelledFeature& feature : kLevelledFeatures) {
    if (feature.level > level) awaiting.emplace_back(feature.description);
  }
  return awaiting;
}

std::vector<std::string> NotYetUpgraded(const ShardMap& map, const Releases& releases) {
  std::vector<std::string> behind;
  for (const auto& [id, record] : map.nodes) {
    const Release release = releases.OfNode(map, id);
    if (release.level >= kNewestFormatLevel) continue;
    behind.push_back(fmt::format("{} ({}{})", NameNode(map, id), release.version,
                                 map.present.contains(id) ? "" : ", down"));
  }
  for (const auto& [address, release] : releases.coordinators) {
    if (release.level >= kNewestFormatLevel) continue;
    behind.push_back(fmt::format("the coordinator at {} ({})", address, release.version));
  }
  return behind;
}

// A process that starts an older release just after the check refuses the cluster's new record, and
// so never meets a format that it cannot read.
absl::StatusOr<FormatLevel> FinishUpgrade(ClusterStore& store) {
  while (true) {
    VARVE_ASSIGN_OR_RETURN(const auto stored, store.Get(kClusterKey));
    VARVE_ASSIGN_OR_RETURN(const ShardMap map, LoadShardMap(store));
    if (!stored || !map.created()) {
      return absl::FailedPreconditionError("etcd holds no cluster; `varve status` says why");
    }
    if (map.cluster.level == kNewestFormatLevel) return map.cluster.level;

    VARVE_ASSIGN_OR_RETURN(const Releases releases, LoadReleases(store));
    std::vector<std::string> behind = NotYetUpgraded(map, releases);
    VARVE_ASSIGN_OR_RETURN(const bool unannounced, IsControllerUnannounced(store));
    if (unannounced) {
      behind.push_back(
          fmt::format("the coordinator that runs the controller ({})", Release().version));
    }
    if (!behind.empty()) {
      return absl::FailedPreconditionError(fmt::format(
          "nothing was changed, because these must run {} first: {}. A node that will not return "
          "can be drained instead",
          ThisRelease().version, absl::StrJoin(behind, ", ")));
    }

    ClusterRecord raised = map.cluster;
    raised.level = kNewestFormatLevel;
    const absl::Status committed =
        store.CompareAndPut(kClusterKey, stored->revision, EncodeCluster(raised)).status();
    if (absl::IsAborted(committed)) continue;
    VARVE_RETURN_IF_ERROR(committed);
    Log(LogLevel::kInfo, "raised the format level from {} to {}", Raw(map.cluster.level),
        Raw(raised.level));
    return map.cluster.level;
  }
}

}  // namespace varve
