#include "tests/simulation/cluster.h"

#include <algorithm>

#include "coordinator/controller/creation.h"

namespace varve::simulation {

Cluster::Cluster(Scheduler& scheduler, const Settings& settings) : world_(scheduler, settings) {
  for (int i = 0; i < settings.nodes; ++i) AddMachine();
  for (int i = 0; i < settings.controllers; ++i) {
    const MapView& view = controllers_.emplace_back(world_.store);
    scheduler.Every(scheduler.Between(250ms, 600ms), [this, &view] { Control(view); });
  }
}

Machine& Cluster::AddMachine() {
  const size_t index = machines_.size();
  return machines_.emplace_back(world_, fmt::format("host{}", index),
                                fmt::format("zone{}", index % world_.settings.zones));
}

void Cluster::Drain(NodeId node) {
  if (!map().nodes.contains(node)) return;
  world_.store.Change([&](ShardMap& changed) {
    changed.nodes[node].draining = true;
    changed.nodes[node].revision = changed.revision;
  });
}

void Cluster::Control(const MapView& view) {
  Store& store = world_.store;
  const ControllerOptions& options = world_.settings.controller;
  if (!view.map().created()) {
    const absl::StatusOr<NewCluster> created = PlanCluster(view.map(), options, ClusterId{7}, {});
    if (created.ok()) store.Create(view.link, created->cluster, created->shards);
    return;
  }
  const Plan plan = PlanChanges(view.map(), options, world_.scheduler.WallTime());
  for (const auto& [id, node] : plan.nodes) store.SwapNode(view.link, id, node);
  for (const auto& [id, revision] : plan.forget) store.Forget(view.link, id, revision);
  for (const auto& [id, shard] : plan.shards) store.SwapShard(view.link, id, shard, "plans");
}

std::string Cluster::Unsettled() {
  if (!map().created()) return "there is no cluster";
  for (uint32_t id = 0; id < map().shards.size(); ++id) {
    const std::string why = Unsettled(ShardId{id});
    if (!why.empty()) return fmt::format("s{} {}: {}", id, why, Describe(map().shards[id]));
  }
  const Plan plan = PlanChanges(map(), world_.settings.controller, world_.scheduler.WallTime());
  return plan.moves_due || !plan.shards.empty() ? "a move is due" : "";
}

std::string Cluster::Unsettled(ShardId shard) {
  const ShardRecord& record = map().shards[Raw(shard)];
  const std::vector<LogRecord>& committed = world_.checker.Committed(shard);
  if (record.replicas.size() != map().cluster.replicas) return "has too few or too many replicas";
  if (record.leader.node != record.preferred) return "lacks its preferred leader";
  for (const Slot& slot : record.replicas) {
    Machine& machine = world_.network.MachineOf(slot.node);
    const Process* const process = machine.process();
    const Member* const named = record.InSync(slot.node);
    if (process == nullptr || named == nullptr || *named != process->self() ||
        process->ReplicaOf(shard) == nullptr || !map().IsServing(*named)) {
      return "is not fully in sync";
    }
    const ReplicaStatus status = process->ReplicaOf(shard)->Status();
    if (status.leading != (slot.node == record.leader.node)) return "is not led as stored";
    if (status.suspect || status.fetching_snapshot || !status.obstacle.empty())
      return "is impaired";
    const Copy& copy = machine.disk().synced(shard);
    if (Raw(status.committed) != committed.size() || status.last.sequence != status.committed ||
        !std::ranges::all_of(committed, [&](const LogRecord& each) { return copy.Has(each); })) {
      return "has logs that differ, or are not all committed";
    }
  }
  return "";
}

}  // namespace varve::simulation
