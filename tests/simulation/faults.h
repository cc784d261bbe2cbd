#pragma once

#include <map>
#include <optional>
#include <vector>

#include "tests/simulation/cluster.h"

namespace varve::simulation {

// Does random harm to a cluster, within what it promises to survive: any number of faults that
// pass, but only one disk at a time that loses what it had synced.
class Faults {
 public:
  // An old copy that nothing marks as such is noticed only by comparison with another in-sync
  // replica. So a run has either `old_copies`, and replicas that wait for a witness for ever, or
  // nodes that never come back. `links` are those of clients.
  Faults(Cluster& cluster, std::vector<StoreLink*> links, bool old_copies);

  // Ends every fault that can end, and causes no more.
  void Stop();

 private:
  struct Kind {
    std::string_view name;
    // Returns whether it could be done.
    bool (Faults::*cause)(Machine&);
  };

  void CauseNext();
  Machine& PickMachine();
  StoreLink& PickLink(Machine& machine);
  // Runs `mend` when the fault has lasted its time. Always true.
  bool Until(Action mend);
  bool Raise(bool& flag);
  bool RestartLater(Machine& machine);

  bool Crash(Machine& machine);
  bool CrashAll(Machine& machine);
  bool Bounce(Machine& machine);
  bool StopGracefully(Machine& machine);
  bool Pause(Machine& machine);
  bool FillDisk(Machine& machine) { return Raise(machine.disk_full); }
  bool StallDisk(Machine& machine) { return Raise(machine.disk_stalled); }
  bool Isolate(Machine& machine);
  bool CutOneWay(Machine& machine);
  bool Partition(Machine& machine);
  bool CutLinks(const std::function<bool(const Machine&, const Machine&)>& cut);
  bool CutFromStore(Machine& machine) { return Raise(PickLink(machine).cut); }
  bool LoseSwaps(Machine& machine) { return Raise(machine.link.loses_swaps); }
  bool DelaySwaps(Machine& machine);
  bool DelayMaps(Machine& machine);
  bool StopStore(Machine& machine);
  bool RevokeLeases(Machine& machine);
  bool AddNode(Machine& machine);
  bool Drain(Machine& machine);
  bool Wipe(Machine& machine);
  bool Lose(Machine& machine);
  bool RestoreOldCopy(Machine& machine);
  bool DamageLog(Machine& machine);
  bool DamageFiles(Machine& machine);

  // False if the last harm to a disk has not been made good.
  bool BeginHarm(Machine& machine);
  bool IsRepaired();

  Cluster& cluster_;
  World& world_;
  Scheduler& scheduler_;
  std::vector<StoreLink*> links_;
  const bool old_copies_;
  // Each run has its own few kinds, pace and length of faults.
  std::vector<Kind> kinds_;
  const Duration longest_gap_;
  const Duration longest_fault_;
  bool stopped_ = false;
  std::map<NodeId, Disk> backups_;
  // The last run that had the harmed disk as it was, until every shard is fully in sync again.
  std::optional<Member> harmed_;
};

}  // namespace varve::simulation
