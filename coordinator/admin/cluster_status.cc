#include "coordinator/admin/cluster_status.h"

#include <algorithm>

#include "absl/strings/str_join.h"
#include "common/base/status.h"
#include "coordinator/admin/upgrade.h"
#include "coordinator/controller/node_survey.h"
#include "coordinator/routing/wording.h"
#include "rpc/nodes/node_convert.h"

namespace varve {
namespace {

std::string StoreProblem(const absl::Status& failure) {
  if (absl::IsFailedPrecondition(failure)) {
    return fmt::format(
        "{}. If etcd has lost its data, restart every coordinator, and every node with --recover. "
        "Until then existing fields can be read and written, but no leader can be replaced",
        MessageOf(failure));
  }
  return fmt::format(
      "etcd cannot be read ({}), so this is the last shard map seen. Existing fields can be read "
      "and written, but no leader can be replaced and no field added until etcd is back",
      MessageOf(failure));
}

std::string WriteProblem(const absl::Status& failure) {
  const bool is_full = MessageOf(failure).find("database space exceeded") != std::string_view::npos;
  return fmt::format(
      "etcd does not take writes ({}). Existing fields can be read and written, but no leader can "
      "be replaced, no node can start and no field can be added{}",
      MessageOf(failure),
      is_full ? ". It is over its quota: compact it, defragment it and disarm its alarm, as "
                "docs/runbook.md shows"
              : "");
}

class Describer {
 public:
  Describer(const ClusterView& view, const ControllerOptions& options)
      : view_(view), map_(view.map), options_(options), slots_(CountSlots(view.map)) {}

  v1::ClusterStatus Run() && {
    if (!map_.created()) {
      status_.add_problems(view_.store.ok() ? NoCluster(true, view_.waiting_for)
                                            : NoCluster(false, view_.store));
    } else {
      if (!view_.store.ok()) status_.add_problems(StoreProblem(view_.store));
      status_.set_cluster_id(IdText(map_.cluster.id));
      status_.set_shards(map_.cluster.shards);
      status_.set_replicas(map_.cluster.replicas);
      AddUpgrade();
    }
    if (!view_.writable.ok()) Unsettle(WriteProblem(view_.writable));
    if (view_.releases) AddCoordinators(*view_.releases);
    for (uint32_t id = 0; id < map_.shards.size(); ++id) AddShard(ShardId{id});
    for (const auto& [id, record] : map_.nodes) AddNode(id, record);
    for (const auto& [problem, shards] : shard_problems_) {
      status_.add_problems(fmt::format("{}: {}", NameShards(shards), problem));
    }
    status_.set_healthy(status_.problems().empty());
    status_.set_settled(map_.created() && view_.store.ok() && !unsettled_ && !IsMoveDue());
    return std::move(status_);
  }

 private:
  bool IsMoveDue() {
    const Plan plan = PlanChanges(map_, options_, view_.wall_time);
    if (!plan.moves_due && plan.shards.empty()) return false;
    status_.add_notes("replicas or leaders are due to move, to even out the nodes");
    return true;
  }

  void AddUpgrade() {
    status_.set_format_level(Raw(map_.cluster.level));
    for (std::string& feature : AwaitingUpgrade(map_.cluster.level)) {
      status_.add_awaiting_upgrade(std::move(feature));
    }
    if (map_.cluster.level == kNewestFormatLevel || !view_.releases) return;
    const std::vector<std::string> behind = NotYetUpgraded(map_, *view_.releases);
    const std::string version = ThisRelease().version;
    status_.add_notes(
        behind.empty()
            ? fmt::format(
                  "every node runs {}; once `varve status` lists every coordinator with that "
                  "version too, `varve upgrade finish` ends the upgrade",
                  version)
            : fmt::format("the upgrade to {} waits for {}", version, absl::StrJoin(behind, ", ")));
  }

  void AddCoordinators(const Releases& releases) {
    for (const auto& [address, release] : releases.coordinators) {
      v1::CoordinatorStatus& coordinator = *status_.add_coordinators();
      coordinator.set_address(address);
      coordinator.set_version(release.version);
      coordinator.set_format_level(Raw(release.level));
    }
  }

  // How many nodes could be given a replica now.
  size_t CountHomes() const {
    return std::ranges::count_if(map_.nodes, [&](const auto& node) {
      return IsPresent(map_, node.first) && !node.second.draining;
    });
  }

  void AddNode(NodeId id, const NodeRecord& record) {
    v1::NodeStatus& node = *status_.add_nodes();
    const auto presence = map_.present.find(id);
    const bool present = presence != map_.present.end();
    node.set_id(IdText(id));
    node.set_address(record.address);
    node.set_zone(record.zone);
    node.set_draining(record.draining);
    node.set_leaving(present && presence->second.leaving);
    node.set_up(map_.created() ? view_.Answers(id) : present);
    node.set_replicas(slots_[id]);
    node.set_leads(leads_[id]);
    if (view_.releases) {
      const Release release = view_.releases->OfNode(map_, id);
      node.set_version(release.version);
      node.set_format_level(Raw(release.level));
    }
    if (!map_.created()) return;

    const std::string name = NameNode(map_, id);
    if (!present) return AddAbsence(name, record, node.replicas());
    const absl::StatusOr<NodeReport>& report = view_.reports.at(id);
    if (!report.ok()) {
      return Unsettle(fmt::format("{} does not answer: {}", name, MessageOf(report.status())));
    }
    ToProto(report->storage, node);
    for (const std::string& problem : report->storage.problems) {
      status_.add_problems(fmt::format("{}: {}", name, problem));
    }
    if (node.leaving()) Unsettle(name + " is stopping, or its log has failed");
    if (record.draining) AddDrain(name, node.replicas());
  }

  void AddAbsence(const std::string& name, const NodeRecord& record, uint32_t replicas) {
    if (replicas == 0) return status_.add_notes(name + " is down, and holds nothing");
    const Duration down_for(record.down_since == 0 ? 0 : view_.wall_time - record.down_since);
    const auto left = std::chrono::ceil<std::chrono::seconds>(options_.rebuild_after - down_for);
    std::string advice = "its replicas are being rebuilt on other nodes";
    if (CountHomes() < map_.cluster.replicas) {
      advice = "start it again, or add a node on which its replicas can be rebuilt";
    } else if (left.count() > 0 && !record.draining) {
      advice = fmt::format(
          "start it again, or its replicas will be rebuilt on other nodes in {} s (`varve drain` "
          "starts that now)",
          left.count());
    }
    Unsettle(fmt::format("{} is down; {}", name, advice));
  }

  void AddDrain(const std::string& name, uint32_t replicas) {
    if (replicas == 0) return status_.add_notes(name + " has been drained, and can be stopped");
    if (CountHomes() >= map_.cluster.replicas) return status_.add_notes(name + " is draining");
    Unsettle(
        name +
        " cannot be drained: too few other nodes are up; add one, or use `varve drain --undo`");
  }

  void AddShard(ShardId id) {
    const ShardRecord& record = map_.shards[Raw(id)];
    v1::ShardStatus& shard = *status_.add_shard_states();
    shard.set_id(Raw(id));
    shard.set_epoch(Raw(record.epoch));
    if (record.preferred != NodeId{}) shard.set_preferred(IdText(record.preferred));
    if (view_.IsLed(id)) {
      shard.set_leader(IdText(record.leader.node));
      ++leads_[record.leader.node];
    }
    v1::Move move;
    for (const Slot& slot : record.replicas) {
      v1::ShardReplica& replica = *shard.add_replicas();
      DescribeReplica(id, slot.node, replica);
      if (slot.outgoing) move.add_from_nodes(replica.node());
      if (!slot.outgoing && replica.up() && !replica.in_sync()) move.add_to_nodes(replica.node());
    }
    shard.mutable_attention()->assign(Assess(id, shard, !move.from_nodes().empty()));
    if (!shard.attention().empty()) unsettled_ = true;
    if (move.from_nodes().empty()) return;
    move.set_shard(Raw(id));
    *status_.add_moves() = std::move(move);
  }

  void DescribeReplica(ShardId id, NodeId node, v1::ShardReplica& replica) const {
    const ShardRecord& record = map_.shards[Raw(id)];
    const Member* member = record.InSync(node);
    replica.set_node(IdText(node));
    replica.set_up(view_.Answers(node));
    replica.set_in_sync(replica.up() && member != nullptr && map_.IsUp(*member));
    const ReplicaStatus* own = view_.ReplicaOf(id, node);
    replica.set_fetching_snapshot(own != nullptr && own->fetching_snapshot);
    const ReplicaStatus* leader = view_.ReplicaOf(id, record.leader.node);
    if (leader != nullptr && leader->lag.contains(node)) replica.set_lag(leader->lag.at(node));
  }

  // Records the shard's problem, if it has one, and returns the words for ShardStatus::attention.
  std::string_view Assess(ShardId id, const v1::ShardStatus& shard, bool moving) {
    const ShardRecord& record = map_.shards[Raw(id)];
    const auto note = [&](const std::string& problem) { shard_problems_[problem].push_back(id); };
    const ReplicaStatus* leader = view_.ReplicaOf(id, record.leader.node);
    if (view_.IsStuck(id)) {
      note(
          fmt::format("down, because {}. Start the in-sync nodes that are down to lose nothing; "
                      "failing that, `varve accept-loss` goes on with what is left",
                      WhyStuck(id)));
      return "down";
    }
    if (leader != nullptr && !leader->obstacle.empty()) {
      note("unavailable: " + leader->obstacle);
      return "unavailable";
    }
    if (!view_.IsLed(id)) {
      note(!map_.IsUp(record.leader) ? "no leader: " + WhyNoLeader(map_, record)
           : leader == nullptr       ? "the leader does not answer"
                                     : "the new leader is not ready yet");
      return "no leader";
    }
    const auto in_sync = static_cast<uint32_t>(
        std::count_if(shard.replicas().begin(), shard.replicas().end(),
                      [](const v1::ShardReplica& replica) { return replica.in_sync(); }));
    if (in_sync < map_.cluster.replicas) {
      note(fmt::format("only {} of {} replicas {} in sync{}", in_sync, map_.cluster.replicas,
                       in_sync == 1 ? "is" : "are",
                       in_sync < map_.cluster.min_in_sync() ? ", too few to take writes" : ""));
      return "under-replicated";
    }
    const auto damaged =
        static_cast<size_t>(std::ranges::count_if(record.replicas, [&](const Slot& slot) {
          const ReplicaStatus* own = view_.ReplicaOf(id, slot.node);
          return own != nullptr && own->damaged;
        }));
    // With no sound replica there is nothing to wait for. The nodes name the files.
    if (damaged > 0) return damaged < record.replicas.size() ? "repairing" : "";
    if (moving) return "moving";
    if (in_sync < record.replicas.size()) return "catching up";
    const bool displaced = record.preferred != NodeId{} && record.preferred != record.leader.node;
    return displaced ? "changing leader" : "";
  }

  std::string WhyStuck(ShardId id) const {
    const ShardRecord& record = map_.shards[Raw(id)];
    std::vector<NodeId> down;
    std::vector<NodeId> unsure;
    for (const Member& member : record.in_sync) {
      (IsPresent(map_, member.node) ? unsure : down).push_back(member.node);
    }
    if (unsure.empty()) return WhyNoLeader(map_, record);
    std::ranges::sort(down);
    std::ranges::sort(unsure);
    return fmt::format(
        "{} may have lost writes in a restart, and no sound in-sync replica is up "
        "to compare logs with{}",
        NameNodes(map_, unsure), down.empty() ? "" : " (down: " + NameNodes(map_, down) + ")");
  }

  void Unsettle(std::string problem) {
    status_.add_problems(std::move(problem));
    unsettled_ = true;
  }

  const ClusterView& view_;
  const ShardMap& map_;
  const ControllerOptions& options_;
  std::map<NodeId, uint32_t> slots_;
  std::map<NodeId, uint32_t> leads_;
  // Shards with the same problem share a line.
  std::map<std::string, std::vector<ShardId>> shard_problems_;
  bool unsettled_ = false;
  v1::ClusterStatus status_;
};

}  // namespace

v1::ClusterStatus DescribeCluster(const ClusterView& view, const ControllerOptions& options) {
  return Describer(view, options).Run();
}

}  // namespace varve
