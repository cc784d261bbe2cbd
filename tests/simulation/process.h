#pragma once

#include <functional>
#include <map>
#include <memory>

#include "node/replication/replica.h"
#include "tests/simulation/machine.h"

namespace varve::simulation {

using Reply = std::function<void(const absl::Status&)>;

// One run of a node's process: the real replicas, hosted on a simulated machine.
class Process final : private replication::Host {
 public:
  Process(World& world, Machine& machine, const MapPointer& map);
  ~Process() override;

  const Member& self() const { return self_; }
  bool leaving() const { return leaving_; }
  // Null if it hosts none.
  const replication::Replica* ReplicaOf(ShardId shard) const;
  bool LeadsAny() const;
  size_t unanswered() const { return waiters_.size(); }

  // Ignores a map that is no newer than the last.
  void OnMap(const MapPointer& map);
  void Receive(const PeerMessage& message);
  void Write(ShardId shard, Epoch epoch, const RequestId& request, Reply reply);
  void Read(ShardId shard, Epoch epoch, Reply reply);
  void Leave();
  // As a scrub would find it. It lasts until a snapshot replaces the files, or this run ends.
  void DamageFiles(ShardId shard);

 private:
  struct Hosted {
    std::unique_ptr<replication::Replica> replica;
    Sequence applied{};
    bool snapshot_cancelled = false;
  };

  absl::StatusOr<replication::SyncTicket> Append(std::span<const LogRecord> records) override;
  void Commit(ShardId shard, Sequence sequence) override;
  std::optional<Sequence> FindRequest(ShardId shard, const RequestId& request) override;
  void ReadLog(ShardId shard, NodeId follower, Sequence from, bool urgent) override;
  void Send(PeerMessage message) override { world_.network.Send(std::move(message)); }
  void Propose(ShardId shard, const ShardRecord& record) override;
  void FetchSnapshot(ShardId shard, NodeId leader, Epoch epoch) override;
  void CancelSnapshot(ShardId shard) override { hosted_.at(shard)->snapshot_cancelled = true; }
  void ClearSuspect(ShardId shard) override { disk_.ClearSuspect(shard); }
  void Answer(replication::Waiter waiter, absl::Status status) override;

  void Tick();
  void Sync();
  void FinishSync(replication::SyncTicket ticket);
  void AddReplica(ShardId shard);
  // Takes as applied what the disk shows to be committed.
  replication::StoredLog Recover(ShardId shard);
  // Runs `action` later, unless the shard's replica has been destroyed by then.
  void AfterFor(ShardId shard, Duration delay, std::function<void(Hosted&)> action);
  replication::Waiter Await(Reply reply);
  // Nothing unless it leads that epoch.
  std::optional<Copy> TakeSnapshot(ShardId shard, Epoch epoch) const;
  void EndSnapshot(ShardId shard, const std::optional<Copy>& snapshot);

  World& world_;
  Scheduler& scheduler_;
  Machine& machine_;
  Disk& disk_;
  const Member self_;
  MapPointer map_;
  bool leaving_ = false;
  bool syncing_ = false;
  replication::Waiter last_waiter_{};
  std::map<replication::Waiter, Reply> waiters_;
  std::map<ShardId, std::shared_ptr<Hosted>> hosted_;
};

}  // namespace varve::simulation
