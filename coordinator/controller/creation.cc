#include "coordinator/controller/creation.h"

#include <algorithm>
#include <set>
#include <string>

#include "common/base/status.h"
#include "common/cluster/map/epoch_gap.h"
#include "coordinator/controller/placement.h"

namespace varve {
namespace {

// How long the last node is waited for once the others have claimed.
constexpr std::chrono::seconds kPatience{10};

using Claims = std::map<NodeId, const Claim*>;

Member RunOf(const ShardMap& map, NodeId node) { return {node, map.present.at(node).start}; }

std::string NodeList(const std::set<NodeId>& nodes) {
  constexpr size_t kMaxNamed = 5;
  std::string text = nodes.size() == 1 ? "node" : "nodes";
  size_t named = 0;
  for (const NodeId node : nodes) {
    if (named == kMaxNamed) return fmt::format("{} and {} more", text, nodes.size() - named);
    text += (named++ == 0 ? " " : ", ") + IdText(node);
  }
  return text;
}

// Spreads the leaders over the in-sync replicas that are to stay.
void AppointLeaders(const ShardMap& map, std::vector<ShardRecord>& shards) {
  Assignment candidates;
  for (const ShardRecord& shard : shards) {
    std::vector<NodeId>& nodes = candidates.emplace_back();
    for (const Member& member : shard.in_sync) {
      if (!shard.SlotOf(member.node)->outgoing) nodes.push_back(member.node);
    }
  }
  const std::vector<NodeId> leaders = PlaceLeaders(candidates, std::vector<NodeId>(shards.size()));
  for (size_t id = 0; id < shards.size(); ++id) {
    shards[id].preferred = leaders[id];
    if (leaders[id] != NodeId{}) shards[id].leader = RunOf(map, leaders[id]);
  }
}

absl::StatusOr<NewCluster> PlanEmptyCluster(const ShardMap& map, const ClusterRecord& cluster) {
  std::vector<PlacementNode> nodes;
  for (const auto& [id, presence] : map.present) {
    if (presence.cluster != ClusterId{}) {
      return absl::UnavailableError(fmt::format(
          "node {} belongs to cluster {}, of which etcd has no record; if etcd has lost its data, "
          "restart the nodes with --recover",
          IdText(id), IdText(presence.cluster)));
    }
    const auto record = map.nodes.find(id);
    if (record == map.nodes.end() || record->second.draining || presence.leaving) continue;
    nodes.push_back({id, record->second.zone});
  }
  if (nodes.size() < cluster.replicas) {
    return absl::UnavailableError(
        fmt::format("waiting for nodes: {} of the {} needed to create the cluster are up",
                    nodes.size(), cluster.replicas));
  }

  NewCluster created{cluster};
  for (const auto& holders : PlaceReplicas(nodes, Assignment(cluster.shards), cluster.replicas)) {
    ShardRecord& shard = created.shards.emplace_back(ShardRecord{.epoch = Epoch{1}});
    for (const NodeId node : holders) {
      shard.replicas.push_back({node});
      shard.in_sync.push_back(RunOf(map, node));
    }
  }
  AppointLeaders(map, created.shards);
  return created;
}

// Its `replicas` is 0 if only `varve serve` has known it.
absl::StatusOr<ClusterRecord> ClaimedCluster(const Claims& claims) {
  const NodeId first = claims.begin()->first;
  ClusterRecord cluster = claims.begin()->second->cluster;
  for (const auto& [node, claim] : claims) {
    if (claim->cluster.id != cluster.id || claim->cluster.shards != cluster.shards) {
      return absl::UnavailableError(fmt::format(
          "nodes hold data of different clusters: node {} of {} with {} shards, and node {} of {} "
          "with {}; stop those that do not belong here",
          IdText(first), IdText(cluster.id), cluster.shards, IdText(node),
          IdText(claim->cluster.id), claim->cluster.shards));
    }
    cluster.replicas = std::max(cluster.replicas, claim->cluster.replicas);
    cluster.level = std::max(cluster.level, claim->cluster.level);
  }
  if (cluster.id == ClusterId{} || cluster.shards == 0) {
    return absl::UnavailableError(
        fmt::format("node {} asks to recover a cluster but names none; stop it", IdText(first)));
  }
  return cluster;
}

std::set<NodeId> AbsentNodes(const Claims& claims) {
  std::set<NodeId> absent;
  for (const auto& [claimant, claim] : claims) {
    for (const NodeId node : claim->nodes) {
      if (!claims.contains(node)) absent.insert(node);
    }
  }
  return absent;
}

// Every acknowledged write is on two nodes, so one can be done without.
absl::Status CheckEnoughClaims(const ClusterRecord& cluster, const std::set<NodeId>& absent,
                               Duration unchanged_for) {
  const bool can_spare = absent.size() == 1 && cluster.min_in_sync() >= 2;
  if (absent.empty() || (can_spare && unchanged_for >= kPatience)) return absl::OkStatus();
  return absl::UnavailableError(fmt::format(
      "recovering cluster {}: waiting for {} to start with --recover{}", IdText(cluster.id),
      NodeList(absent),
      can_spare ? fmt::format(", or for {} s to pass without it", kPatience.count()) : ""));
}

// All but the leader. It has no slot if no claimant holds the shard.
ShardRecord ClaimedShard(const ShardMap& map, const Claims& claims, ShardId id, uint32_t replicas) {
  std::vector<std::pair<LogPosition, NodeId>> logs;
  for (const auto& [node, claim] : claims) {
    const auto found = claim->logs.find(id);
    if (found != claim->logs.end()) logs.emplace_back(found->second, node);
  }
  std::ranges::sort(logs, std::greater());

  ShardRecord shard;
  for (const auto& [last, node] : logs) {
    shard.replicas.push_back({.node = node, .outgoing = shard.replicas.size() >= replicas});
    if (last != logs.front().first) continue;
    shard.epoch = FarAbove(last.epoch);
    shard.in_sync.push_back(RunOf(map, node));
  }
  return shard;
}

size_t CountSuspects(const Claims& claims, ShardId id) {
  return std::ranges::count_if(claims, [id](const auto& claim) {
    return std::ranges::binary_search(claim.second->suspect, id);
  });
}

Epoch LatestEpoch(const Claims& claims) {
  Epoch latest{};
  for (const auto& [node, claim] : claims) {
    for (const auto& [shard, last] : claim->logs) latest = std::max(latest, last.epoch);
  }
  return latest;
}

absl::StatusOr<NewCluster> PlanClaimedCluster(const ShardMap& map, const Claims& claims,
                                              uint32_t replicas, Duration unchanged_for) {
  NewCluster created;
  VARVE_ASSIGN_OR_RETURN(created.cluster, ClaimedCluster(claims));
  const std::set<NodeId> absent = AbsentNodes(claims);
  const bool from_serve = created.cluster.replicas == 0;
  if (from_serve) {
    created.cluster.replicas = replicas;
  } else {
    VARVE_RETURN_IF_ERROR(CheckEnoughClaims(created.cluster, absent, unchanged_for));
  }

  const Epoch unused_epoch = FarAbove(LatestEpoch(claims));
  for (uint32_t id = 0; id < created.cluster.shards; ++id) {
    ShardRecord& shard = created.shards.emplace_back(
        ClaimedShard(map, claims, ShardId{id}, created.cluster.replicas));
    // The nodes that had an acknowledged write may all be among the absent and the suspect.
    const size_t unsure = (from_serve ? 0 : absent.size()) + CountSuspects(claims, ShardId{id});
    const bool may_lack_writes = unsure >= (from_serve ? 1 : created.cluster.min_in_sync());
    if (!shard.replicas.empty() && !may_lack_writes) continue;
    shard.epoch = unused_epoch;
    shard.in_sync.clear();
    if (from_serve && !may_lack_writes) {
      shard.replicas = {{claims.begin()->first}};
      shard.in_sync = {RunOf(map, claims.begin()->first)};
    } else {
      // The absent node may have the best copy, and would delete it if it came back to no slot.
      for (const NodeId node : absent) shard.replicas.push_back({node});
    }
  }
  AppointLeaders(map, created.shards);
  return created;
}

}  // namespace

absl::StatusOr<NewCluster> PlanCluster(const ShardMap& map, const ControllerOptions& options,
                                       ClusterId fresh_id, Duration claims_unchanged_for) {
  if (options.shards == 0 || options.shards > kMaxShardCount || options.replicas == 0) {
    return absl::InvalidArgumentError(
        fmt::format("a cluster needs 1 to {} shards and at least 1 replica, not {} and {}",
                    kMaxShardCount, options.shards, options.replicas));
  }
  Claims claims;
  for (const auto& [node, presence] : map.present) {
    if (presence.claim) claims[node] = &*presence.claim;
  }
  if (claims.empty()) return PlanEmptyCluster(map, {fresh_id, options.shards, options.replicas});
  return PlanClaimedCluster(map, claims, options.replicas, claims_unchanged_for);
}

}  // namespace varve
