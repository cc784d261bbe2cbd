#include "tests/simulation/machine.h"

#include <algorithm>
#include <utility>

#include "tests/simulation/process.h"

namespace varve::simulation {

Machine::Machine(World& world, std::string address, std::string zone)
    : world_(world),
      disk_(world.last_node = Next(world.last_node)),
      record_{std::move(address), std::move(zone)} {
  world_.network.Attach(node(), *this);
  world_.checker.AddDisk(disk_);
  world_.store.Watch(link, [this](const MapPointer& map) {
    Now([map](Process& process) { process.OnMap(map); });
  });
  Start();
}

Machine::~Machine() = default;

void Machine::After(Duration delay, Action action) {
  world_.scheduler.After(delay, [this, run = run_, action = std::move(action)]() mutable {
    if (run != run_) return;
    if (paused_) return after_pause_.push_back(std::move(action));
    action();
  });
}

void Machine::Now(const std::function<void(Process&)>& action) {
  if (process_ == nullptr) return;
  if (paused_) return after_pause_.push_back([this, action] { action(*process_); });
  action(*process_);
}

void Machine::Receive(const PeerMessage& message) {
  if (process_ != nullptr && !paused_) return process_->Receive(message);
  Now([message](Process& process) { process.Receive(message); });
}

void Machine::Resume() {
  paused_ = false;
  // Its threads wake in any order.
  for (Action& action : std::exchange(after_pause_, {})) {
    After(world_.scheduler.Between(0ms, 2ms), std::move(action));
  }
}

void Machine::Start() {
  if (retired_ || std::exchange(on_, true)) return;
  Register();
}

void Machine::Register() {
  if (process_ != nullptr) return;
  After(500ms, [this] { Register(); });
  if (!world_.store.Answers(link)) return;
  const auto& nodes = world_.store.map().nodes;
  NodeRecord record = nodes.contains(node()) ? nodes.at(node()) : NodeRecord{};
  record.address = record_.address;
  record.zone = record_.zone;
  // Each attempt takes a new number, as an earlier one may have been stored.
  record.start = record_.start = Next(std::max({record.start, record_.start, disk_.start}));
  world_.store.Register(link, node(), record, [this, run = run_, record](const MapPointer& map) {
    if (run != run_ || paused_ || record.start != record_.start) return;
    disk_.start = record.start;
    process_ = std::make_unique<Process>(world_, *this, map);
    KeepAlive();
  });
}

void Machine::KeepAlive() {
  world_.store.KeepAlive(link, node(), record_, process_->leaving());
  After(500ms, [this] { KeepAlive(); });
}

void Machine::Crash(size_t kept) {
  if (!std::exchange(on_, false)) return;
  kept = std::min(kept, disk_.unsynced());
  world_.scheduler.Trace("n{} ends, keeping {} of {} unsynced appends", node(), kept,
                         disk_.unsynced());
  if (kept < disk_.unsynced()) world_.scheduler.Count("crashes that lost appends");
  ++run_;
  paused_ = false;
  after_pause_.clear();
  process_.reset();
  disk_.Crash(kept);
}

void Machine::Stop() {
  if (process_ == nullptr) return Crash();
  Now([this](Process& process) {
    world_.store.KeepAlive(link, node(), record_, /*leaving=*/true);
    process.Leave();
    FinishStop(world_.scheduler.Elapsed() + 3s);
  });
}

void Machine::FinishStop(Duration deadline) {
  After(50ms, [this, deadline] {
    if (process_->LeadsAny() && world_.scheduler.Elapsed() < deadline) return FinishStop(deadline);
    world_.store.Revoke(link, process_->self());
    Crash(disk_.unsynced());
  });
}

void Machine::Harm() {
  Crash();
  world_.checker.OnDiskHarmed(disk_);
  record_.start = {};
}

void Machine::Wipe() {
  Harm();
  disk_ = Disk(world_.last_node = Next(world_.last_node));
  world_.network.Attach(node(), *this);
}

void Machine::Restore(const Disk& older_copy) {
  Harm();
  disk_ = older_copy;
  disk_.Crash(0);
}

void Machine::Damage(ShardId shard, Sequence kept) {
  Harm();
  Copy copy = disk_.synced(shard);
  copy.Truncate(kept);
  copy.suspect = true;
  disk_.Replace(shard, copy);
}

void Machine::Retire() {
  Harm();
  disk_ = Disk(node());
  retired_ = true;
}

}  // namespace varve::simulation
