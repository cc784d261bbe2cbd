#pragma once

#include <map>
#include <optional>
#include <vector>

#include "tests/simulation/disk.h"
#include "tests/simulation/scheduler.h"

namespace varve::simulation {

// Sees all that happens, and ends the run as soon as a guarantee is broken.
class Checker {
 public:
  explicit Checker(Scheduler& scheduler) : scheduler_(scheduler) {}

  // `disk` must outlive the checker.
  void AddDisk(const Disk& disk) { disks_.push_back(&disk); }
  // The disk is about to lose what it had synced. Until the next such loss that still counts as a
  // copy, since nobody can know better.
  void OnDiskHarmed(const Disk& disk) { harmed_ = disk; }
  void OnStart(const Member& member, const Disk& disk) { running_[member] = &disk; }
  void OnStop(const Member& member) { running_.erase(member); }

  // The stored map has changed.
  void OnMap(const ShardMap& map);
  // The node has applied the records of its log that follow `from`, up to `through`.
  void OnApplied(const Disk& disk, ShardId shard, Sequence from, Sequence through);

  // Each attempt at a write is reported when it reaches a node, and when that node answers.
  void OnWrite(const RequestId& request) { ++writes_[request].unrefused; }
  void OnWriteAnswered(ShardId shard, const RequestId& request, const absl::Status& status);
  // The last record that has been acknowledged or read: a read that begins now must see it.
  Sequence Visible(ShardId shard) { return shards_[shard].visible; }
  void OnRead(ShardId shard, Sequence visible_before, Sequence seen);

  // Every record that any node has applied. It has each acknowledged write once, and none that was
  // refused at every attempt.
  const std::vector<LogRecord>& Committed(ShardId shard) { return shards_[shard].committed; }

 private:
  struct Shard {
    std::vector<LogRecord> committed;
    Sequence visible{};
  };
  struct Write {
    int unrefused = 0;
    // 0 until it is committed.
    Sequence sequence{};
  };

  void AddCommitted(const LogRecord& record);
  void CheckCopies(const LogRecord& record);
  void CheckInSyncHold(const LogRecord& record);
  void CheckChange(ShardId shard, const ShardRecord& before, const ShardRecord& after);

  Scheduler& scheduler_;
  std::vector<const Disk*> disks_;
  std::optional<Disk> harmed_;
  std::map<Member, const Disk*> running_;
  ClusterRecord cluster_;
  std::vector<ShardRecord> stored_;
  std::map<ShardId, Shard> shards_;
  std::map<RequestId, Write> writes_;
};

}  // namespace varve::simulation
