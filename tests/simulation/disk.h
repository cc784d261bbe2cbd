#pragma once

#include <deque>
#include <map>
#include <span>
#include <vector>

#include "node/replication/replica_log.h"

namespace varve::simulation {

// What a disk has of one shard.
struct Copy {
  // From the first on. Those up to `dropped` stand for the tables that they were flushed into.
  std::vector<LogRecord> records;
  Sequence flushed{};
  // The log no longer has the records up to here.
  Sequence dropped{};
  bool suspect = false;

  bool Has(const LogRecord& record) const;
  void Truncate(Sequence last);
  // What a process finds at its start. Only flushes and records' headers say what is committed.
  replication::StoredLog Recover() const;
};

// A node's directory. Appends reach it in order, and last once they are synced.
class Disk {
 public:
  explicit Disk(NodeId node) : node_(node) {}

  NodeId node() const { return node_; }
  // Both are empty for a shard that it has nothing of.
  const Copy& written(ShardId shard) const;
  const Copy& synced(ShardId shard) const;

  replication::SyncTicket Append(std::span<const LogRecord> records);
  size_t unsynced() const { return unsynced_.size(); }
  // Returns the ticket of all appends so far. Later ones get a higher one.
  replication::SyncTicket BeginSync();
  void FinishSync(replication::SyncTicket ticket);
  // Keeps only the first `kept` of the unsynced appends.
  void Crash(size_t kept);

  // These last at once.
  void Flush(ShardId shard, Sequence committed, uint64_t retained_records);
  void Replace(ShardId shard, const Copy& copy);
  void ClearSuspect(ShardId shard);

  // The last start that was recorded here.
  Start start{};

 private:
  struct Unsynced {
    replication::SyncTicket ticket;
    std::vector<LogRecord> records;
  };

  NodeId node_;
  std::map<ShardId, Copy> written_;
  std::map<ShardId, Copy> synced_;
  std::deque<Unsynced> unsynced_;
  replication::SyncTicket ticket_{1};
};

}  // namespace varve::simulation
