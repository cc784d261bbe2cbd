#pragma once

#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "common/cluster/map/replica_status.h"
#include "node/replication/comparison.h"
#include "node/replication/election.h"
#include "node/replication/follower.h"
#include "node/replication/leader.h"

namespace varve::replication {

// One node's part in the replication of one shard, for one run of its process. A state machine: it
// does no I/O, starts no thread and draws no random number, so the same calls give the same
// behaviour. Not thread-safe.
//
// The host makes one when it first sees a map in which the node has a slot, having read that map
// after the process started, and destroys it on seeing one in which it has none.
class Replica {
 public:
  // `host` and `clock` must outlive the replica. Follow it with OnMap().
  Replica(Host& host, const Clock& clock, const Timing& timing, ShardId shard, const Member& self,
          const StoredLog& stored);
  Replica(const Replica&) = delete;
  Replica& operator=(const Replica&) = delete;

  // Each is answered once, through Host::Answer, perhaps before it returns. `epoch` is the one in
  // which the caller believes that this replica leads.
  void Write(Waiter waiter, Epoch epoch, const RequestId& request, std::string_view payload,
             RecordKind kind = RecordKind::kWrite);
  void Read(Waiter waiter, Epoch epoch);

  // Maps come in order of revision, and the node has a slot in each.
  void OnMap(std::shared_ptr<const ShardMap> map);
  void Receive(const PeerMessage& message);
  void OnSynced(SyncTicket ticket);
  void OnLogRead(NodeId follower, Sequence from,
                 const absl::StatusOr<std::vector<LogRecord>>& records);
  // With the new log, if the snapshot was installed.
  void OnSnapshotEnd(const std::optional<StoredLog>& installed);
  void Tick();
  // While one of its table files is damaged, it hands over to a sound replica, and then replaces
  // them all with a snapshot.
  void SetDamaged(bool damaged) { context_.damaged = damaged; }
  // While its disk is full, it hands over if the shard can commit without it, and is not handed
  // back to.
  void SetDiskFull(bool full);

  // Hands over if it leads, and bids for no epoch from now on.
  void Leave();

  // Whether it is leading that epoch, established or not.
  bool Leads(Epoch epoch) const { return leader_ != nullptr && epoch == context_.epoch; }
  ReplicaStatus Status() const;

 private:
  void EnterEpoch(Epoch epoch);
  // Leads, or moves towards leading, or watches the leader.
  void Proceed();
  void ReceiveFromLeader(const PeerMessage& message);
  absl::Status CheckLeads(Epoch epoch) const;

  Context context_;
  Election election_;
  std::optional<Follower> follower_;
  std::optional<Comparison> comparison_;
  std::unique_ptr<Leader> leader_;
  // While a snapshot is on its way, the log must not change.
  bool fetching_ = false;
};

}  // namespace varve::replication
