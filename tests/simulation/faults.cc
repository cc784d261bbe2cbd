#include "tests/simulation/faults.h"

#include <algorithm>
#include <set>
#include <utility>

namespace varve::simulation {
namespace {

constexpr size_t kMaxMachines = 8;

}  // namespace

Faults::Faults(Cluster& cluster, std::vector<StoreLink*> links, bool old_copies)
    : cluster_(cluster),
      world_(cluster.world()),
      scheduler_(world_.scheduler),
      links_(std::move(links)),
      old_copies_(old_copies),
      longest_gap_(scheduler_.OneOf({2s, 4s, 8s})),
      longest_fault_(scheduler_.OneOf({4s, 8s, 16s})) {
  static constexpr Kind kKinds[] = {
      {"crashes", &Faults::Crash},
      {"crashes of all nodes", &Faults::CrashAll},
      {"quick restarts", &Faults::Bounce},
      {"graceful stops", &Faults::StopGracefully},
      {"pauses", &Faults::Pause},
      {"full disks", &Faults::FillDisk},
      {"stalled disks", &Faults::StallDisk},
      {"isolated nodes", &Faults::Isolate},
      {"one-way partitions", &Faults::CutOneWay},
      {"partitions", &Faults::Partition},
      {"cuts from the store", &Faults::CutFromStore},
      {"spells of lost swaps", &Faults::LoseSwaps},
      {"spells of late swaps", &Faults::DelaySwaps},
      {"spells of late maps", &Faults::DelayMaps},
      {"store outages", &Faults::StopStore},
      {"mass revocations", &Faults::RevokeLeases},
      {"added nodes", &Faults::AddNode},
      {"drains", &Faults::Drain},
      {"wiped disks", &Faults::Wipe},
      {"lost nodes", &Faults::Lose},
      {"old copies", &Faults::RestoreOldCopy},
      {"damaged logs", &Faults::DamageLog},
      {"damaged files", &Faults::DamageFiles},
  };
  while (kinds_.empty()) {
    for (const Kind& kind : kKinds) {
      if (scheduler_.Chance(0.5)) kinds_.push_back(kind);
    }
  }
  for (MapView& controller : cluster_.controllers()) links_.push_back(&controller.link);
  scheduler_.Every(250ms, [this] {
    if (harmed_ && IsRepaired()) harmed_.reset();
    if (!old_copies_ || stopped_ || !scheduler_.Chance(0.3)) return;
    Machine& machine = PickMachine();
    backups_.insert_or_assign(machine.node(), machine.disk());
  });
  CauseNext();
}

void Faults::CauseNext() {
  scheduler_.After(scheduler_.Spread(longest_gap_, 9), [this] {
    if (stopped_) return;
    const Kind& kind = kinds_[scheduler_.Below(kinds_.size())];
    Machine& machine = PickMachine();
    const NodeId node = machine.node();
    if ((this->*kind.cause)(machine)) {
      scheduler_.Trace("fault: {}, at n{}", kind.name, node);
      scheduler_.Count(kind.name);
    }
    CauseNext();
  });
}

void Faults::Stop() {
  scheduler_.Trace("faults stop");
  stopped_ = true;
  world_.settings.weather = {};
  world_.network.MendAll();
  world_.store.SetDown(false);
  for (StoreLink* const link : links_) *link = {};
  for (Machine& machine : cluster_.machines()) {
    machine.link = {};
    machine.disk_full = machine.disk_stalled = false;
    machine.Resume();
    machine.Start();
  }
  // Some may still be on their way down.
  scheduler_.Every(500ms, [this] {
    for (Machine& machine : cluster_.machines()) machine.Start();
  });
}

Machine& Faults::PickMachine() {
  const std::vector<ShardRecord>& shards = cluster_.map().shards;
  while (true) {
    Machine& machine =
        !shards.empty() && scheduler_.Chance(0.3)
            ? world_.network.MachineOf(shards[scheduler_.Below(shards.size())].leader.node)
            : cluster_.machines()[scheduler_.Below(cluster_.machines().size())];
    if (!machine.retired()) return machine;
  }
}

StoreLink& Faults::PickLink(Machine& machine) {
  return scheduler_.Chance(0.6) ? machine.link : *links_[scheduler_.Below(links_.size())];
}

bool Faults::Until(Action mend) {
  scheduler_.After(scheduler_.Spread(longest_fault_, 4), std::move(mend));
  return true;
}

bool Faults::Raise(bool& flag) {
  flag = true;
  return Until([&flag] { flag = false; });
}

bool Faults::RestartLater(Machine& machine) {
  return Until([&machine] { machine.Start(); });
}

bool Faults::Crash(Machine& machine) {
  machine.Crash(scheduler_.Below(machine.disk().unsynced() + 1));
  return RestartLater(machine);
}

bool Faults::CrashAll(Machine& /*machine*/) {
  for (Machine& each : cluster_.machines()) Crash(each);
  return true;
}

bool Faults::Bounce(Machine& machine) {
  machine.Crash();
  machine.Start();
  return true;
}

bool Faults::StopGracefully(Machine& machine) {
  machine.Stop();
  scheduler_.After(4s, [&machine] { machine.Start(); });
  return RestartLater(machine);
}

bool Faults::Pause(Machine& machine) {
  machine.Pause();
  return Until([&machine] { machine.Resume(); });
}

bool Faults::CutLinks(const std::function<bool(const Machine&, const Machine&)>& cut) {
  std::vector<std::pair<const Machine*, const Machine*>> links;
  for (const Machine& from : cluster_.machines()) {
    for (const Machine& to : cluster_.machines()) {
      if (!cut(from, to)) continue;
      world_.network.Cut(from, to);
      links.emplace_back(&from, &to);
    }
  }
  return Until([this, links] {
    for (const auto& [from, to] : links) world_.network.Mend(*from, *to);
  });
}

bool Faults::Isolate(Machine& machine) {
  Raise(machine.link.cut);
  return CutLinks(
      [&](const Machine& from, const Machine& to) { return &from == &machine || &to == &machine; });
}

bool Faults::CutOneWay(Machine& machine) {
  const bool outward = scheduler_.Chance(0.5);
  return CutLinks([&](const Machine& from, const Machine& to) {
    return (outward ? &from : &to) == &machine && scheduler_.Chance(0.7);
  });
}

bool Faults::Partition(Machine& machine) {
  const std::set<const Machine*> side = {&machine, &PickMachine()};
  return CutLinks([&](const Machine& from, const Machine& to) {
    return side.contains(&from) != side.contains(&to);
  });
}

bool Faults::DelaySwaps(Machine& machine) {
  StoreLink& link = PickLink(machine);
  link.swap_lag = scheduler_.Spread(8s, 4);
  return Until([&link] { link.swap_lag = {}; });
}

bool Faults::DelayMaps(Machine& machine) {
  StoreLink& link = PickLink(machine);
  link.watch_lag = scheduler_.Spread(8s, 4);
  return Until([&link] { link.watch_lag = {}; });
}

bool Faults::StopStore(Machine& /*machine*/) {
  world_.store.SetDown(true);
  return Until([this] { world_.store.SetDown(false); });
}

bool Faults::RevokeLeases(Machine& /*machine*/) {
  world_.store.RevokeAllLeases();
  return true;
}

bool Faults::AddNode(Machine& /*machine*/) {
  if (cluster_.machines().size() >= kMaxMachines) return false;
  cluster_.AddMachine();
  return true;
}

// A node that goes for good is replaced, so that there are always enough.
bool Faults::Drain(Machine& machine) {
  if (!AddNode(machine)) return false;
  cluster_.Drain(machine.node());
  return true;
}

bool Faults::Lose(Machine& machine) {
  if (old_copies_ || cluster_.machines().size() >= kMaxMachines || !BeginHarm(machine))
    return false;
  machine.Retire();
  return AddNode(machine);
}

bool Faults::Wipe(Machine& machine) {
  if (old_copies_ || !BeginHarm(machine)) return false;
  machine.Wipe();
  return RestartLater(machine);
}

bool Faults::RestoreOldCopy(Machine& machine) {
  if (!backups_.contains(machine.node()) || !BeginHarm(machine)) return false;
  machine.Restore(backups_.at(machine.node()));
  return scheduler_.Chance(0.5) ? Bounce(machine) : RestartLater(machine);
}

bool Faults::DamageLog(Machine& machine) {
  const ShardId shard{static_cast<uint32_t>(scheduler_.Below(world_.settings.controller.shards))};
  const size_t records = machine.disk().synced(shard).records.size();
  if (records == 0 || !BeginHarm(machine)) return false;
  machine.Damage(shard, Sequence{scheduler_.Below(records)});
  return scheduler_.Chance(0.5) ? Bounce(machine) : RestartLater(machine);
}

bool Faults::DamageFiles(Machine& machine) {
  if (machine.process() == nullptr || cluster_.map().cluster.replicas < 2) return false;
  const ShardId shard{static_cast<uint32_t>(scheduler_.Below(world_.settings.controller.shards))};
  machine.Now([this, shard](Process& process) {
    const bool taken = std::ranges::any_of(cluster_.machines(), [&](const Machine& each) {
      const auto* const replica =
          each.process() == nullptr ? nullptr : each.process()->ReplicaOf(shard);
      return replica != nullptr && replica->Status().damaged;
    });
    const auto* const own = process.ReplicaOf(shard);
    if (!taken && own != nullptr && own->Status().committed > Sequence{})
      process.DamageFiles(shard);
  });
  return true;
}

bool Faults::BeginHarm(Machine& machine) {
  if (harmed_ || cluster_.map().cluster.replicas < 2) return false;
  harmed_ = {machine.node(), machine.disk().start};
  return true;
}

bool Faults::IsRepaired() {
  Machine& machine = world_.network.MachineOf(harmed_->node);
  for (uint32_t id = 0; id < cluster_.map().shards.size(); ++id) {
    const ShardRecord& shard = cluster_.map().shards[id];
    const Member* const named = shard.InSync(harmed_->node);
    if (shard.in_sync.size() < shard.replicas.size() ||
        (named != nullptr && named->start <= harmed_->start) ||
        machine.disk().synced(ShardId{id}).suspect) {
      return false;
    }
  }
  // A copy of a shard that has moved away is deleted at the node's next start.
  return machine.node() != harmed_->node || machine.retired() || machine.process() != nullptr;
}

}  // namespace varve::simulation
