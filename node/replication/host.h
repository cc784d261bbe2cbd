// What a replica asks of the process that it runs in: the real node, or the simulation.

#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "absl/status/statusor.h"
#include "common/cluster/map/peer_message.h"

namespace varve::replication {

// Orders appends: once one is synced, so are all with the same or a lower ticket.
enum class SyncTicket : uint64_t {};
// Names a write or a read that is waiting for its answer.
enum class Waiter : uint64_t {};

// No call waits for a disk or the network, or calls back into the replica. Results come later,
// through the Replica method that each comment names.
class Host {
 public:
  virtual ~Host() = default;

  // Logs all of the records or none. They are consecutive, and the first may replace an uncommitted
  // record, cutting off that and all after it. -> OnSynced
  virtual absl::StatusOr<SyncTicket> Append(std::span<const LogRecord> records) = 0;
  // The records up to `sequence` are committed, and synced here.
  virtual void Commit(ShardId shard, Sequence sequence) = 0;
  // The record of the log that holds this request, if it is remembered.
  virtual std::optional<Sequence> FindRequest(ShardId shard, const RequestId& request) = 0;
  // Reads some records from `from` on, for a follower. It is `urgent` if commits wait for that
  // follower. -> OnLogRead
  virtual void ReadLog(ShardId shard, NodeId follower, Sequence from, bool urgent) = 0;

  virtual void Send(PeerMessage message) = 0;
  // Stores `record` if the stored one still has its revision. No outcome is told, but a change, by
  // whomever, shows in a later map. -> OnMap
  virtual void Propose(ShardId shard, const ShardRecord& record) = 0;

  // Replaces all that this node has of the shard with what `leader` has committed, as of now or
  // later. -> OnSnapshotEnd, also after a failure or CancelSnapshot()
  virtual void FetchSnapshot(ShardId shard, NodeId leader, Epoch epoch) = 0;
  virtual void CancelSnapshot(ShardId shard) = 0;
  // The log has been made whole again, so the next start need not suspect it.
  virtual void ClearSuspect(ShardId shard) = 0;

  // For a write, OK means committed, and a failure is marked if it is certain
  // (common/records/write_outcome.h). For a read, OK means that all that is committed here may be
  // served.
  virtual void Answer(Waiter waiter, absl::Status status) = 0;
};

}  // namespace varve::replication
