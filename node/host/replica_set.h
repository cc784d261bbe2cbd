#pragma once

#include <atomic>
#include <condition_variable>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <thread>
#include <vector>

#include "node/host/proposer.h"
#include "node/host/transfers.h"
#include "node/host/waiters.h"
#include "node/membership/node_options.h"
#include "node/replication/replica.h"

namespace varve {

// A node's replicas, and their link to its disk, its clock, the network and the cluster store. One
// mutex guards them all; syncing, applying, encoding and every other slow step happens outside it.
// Thread-safe.
class ReplicaSet final : private replication::Host {
 public:
  // All of these must outlive the set.
  struct Environment {
    Store& store;
    ClusterStore& cluster;
    MapWatcher& watcher;
    PeerTransport& peers;
    const Clock& clock;
    MemoryBudget& budget;
    Metrics& metrics;
  };

  ReplicaSet(const Environment& environment, const NodeOptions& options);
  ~ReplicaSet() override;

  // Makes and removes replicas to match the map, which is of this node's cluster.
  void OnMap(const Member& self, const MapWatcher::Map& map);
  void Deliver(const std::vector<PeerMessage>& messages);
  // Hands over leadership where it can, and takes no more.
  void Leave();
  // Tells the replicas which of them have damaged files. It is also done a few times a second.
  void LookForDamage();

  // Logs the parts of a write, whose decoded forms are in `decoded`. Await() gives the outcomes.
  void StartWrite(const NodeWrite& write, std::map<ShardId, DecodedWrite> decoded,
                  Waiters::Call& call);
  std::vector<absl::Status> Await(Waiters::Call& call, Duration timeout);
  // Returns once what is committed here may be served as the query's answer.
  absl::Status ConfirmRead(const NodeQuery& query);
  absl::Status SendSnapshot(const SnapshotRequest& request, const PieceSink& sink);
  // Of all that the node sends in bulk.
  Throttle& throttle() { return transfers_.throttle(); }

  // The last map given; null if none was.
  MapWatcher::Map map() const;
  Member self() const;
  absl::Status CheckAddressee(const Addressee& addressee) const;
  std::vector<ReplicaStatus> Status() const;
  // How long ago a message last came from any other node.
  Duration Silence() const { return clock_.Elapsed() - heard_at_.load(); }

 private:
  class Turn;

  // replication::Host, called with the mutex held.
  absl::StatusOr<replication::SyncTicket> Append(std::span<const LogRecord> records) override;
  void Commit(ShardId shard, Sequence sequence) override;
  std::optional<Sequence> FindRequest(ShardId shard, const RequestId& request) override;
  void ReadLog(ShardId shard, NodeId follower, Sequence from, bool urgent) override;
  void Send(PeerMessage message) override;
  void Propose(ShardId shard, const ShardRecord& record) override;
  void FetchSnapshot(ShardId shard, NodeId leader, Epoch epoch) override;
  void CancelSnapshot(ShardId shard) override;
  void ClearSuspect(ShardId shard) override;
  void Answer(replication::Waiter waiter, absl::Status status) override;

  // These need the mutex.
  replication::Replica* Find(ShardId shard) const;
  absl::StatusOr<replication::Replica*> Addressed(const Addressee& addressee, ShardId shard) const;
  absl::Status CheckAddresseeLocked(const Addressee& addressee) const;
  replication::StoredLog Stored(ShardId shard) const;
  std::string AddressOf(NodeId node) const;
  // Gives the shard a replica, or takes it away, as the map says.
  void Reconcile(ShardId shard);

  // Tells the replicas whether the disk is full.
  void LookForRoom();
  void SyncLoop();
  void TickLoop();

  Store& store_;
  PeerTransport& peers_;
  const Clock& clock_;
  const replication::Timing timing_;
  const Counter elections_;
  std::atomic<Duration> heard_at_{clock_.Elapsed()};

  mutable std::mutex mutex_;
  Member self_;
  MapWatcher::Map map_;
  bool leaving_ = false;
  bool stopping_ = false;
  bool disk_full_ = false;
  Waiters waiters_;
  std::map<ShardId, std::unique_ptr<replication::Replica>> replicas_;
  // Those whose data is being replaced or deleted, during which nothing may be appended.
  std::map<ShardId, Transfers::Cancellation> in_transfer_;
  // For each shard with records that have not been reported as synced, the last ticket.
  std::map<ShardId, WalTicket> unsynced_;
  std::set<ShardId> unapplied_;
  // What the write being logged has already decoded.
  std::map<ShardId, DecodedWrite> decoded_;
  std::map<NodeId, std::vector<PeerMessage>> outbox_;

  std::condition_variable appended_;
  std::condition_variable stopped_;
  Proposer proposer_;
  Transfers transfers_;
  std::thread syncer_;
  std::thread ticker_;
};

}  // namespace varve
