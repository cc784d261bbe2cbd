#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "tests/simulation/world.h"

namespace varve::simulation {

class Process;

// An address and a disk, on which a node's process starts, pauses and ends.
class Machine {
 public:
  // It has an empty disk, and is starting.
  Machine(World& world, std::string address, std::string zone);
  ~Machine();

  NodeId node() const { return disk_.node(); }
  Disk& disk() { return disk_; }
  // Null while it is down or still registering.
  Process* process() const { return process_.get(); }
  bool retired() const { return retired_; }

  // Each does nothing if that is so already.
  void Start();
  void Pause() { paused_ = on_; }
  void Resume();
  // Keeps the first `kept` of the unsynced appends, or as many as there are.
  void Crash(size_t kept = 0);
  // Hands over what it leads, and then ends with all synced.
  void Stop();

  // Each crashes the process, and harms the disk.
  void Wipe();
  void Restore(const Disk& older_copy);
  // Only the records up to `kept` are left, and the next start knows of the damage.
  void Damage(ShardId shard, Sequence kept);
  // It never starts again.
  void Retire();

  void Receive(const PeerMessage& message);
  // Runs `action` within the present run of the process: not at all if that ends first, and not
  // during a pause.
  void After(Duration delay, Action action);
  void Now(const std::function<void(Process&)>& action);

  StoreLink link;
  bool disk_full = false;
  // Syncs do not finish.
  bool disk_stalled = false;

 private:
  void Register();
  void KeepAlive();
  void FinishStop(Duration deadline);
  void Harm();

  World& world_;
  Disk disk_;
  NodeRecord record_;
  bool on_ = false;
  bool paused_ = false;
  bool retired_ = false;
  uint64_t run_ = 0;
  std::vector<Action> after_pause_;
  std::unique_ptr<Process> process_;
};

}  // namespace varve::simulation
