#pragma once

#include <deque>
#include <span>

#include "node/replication/host.h"

namespace varve::replication {

// What a node's disk holds of a shard. All of it is synced.
struct StoredLog {
  EpochHistory epochs;
  Sequence committed{};
  // It may lack records that it once synced: the log was damaged, or the directory is an old copy.
  bool suspect = false;
};

// A replica's account of its own log: its stamps, and how much is synced and committed.
class ReplicaLog {
 public:
  ReplicaLog(Host& host, const Clock& clock, ShardId shard, const StoredLog& stored)
      : host_(host), clock_(clock), shard_(shard) {
    Reset(stored);
  }

  void Reset(const StoredLog& stored);

  LogPosition last() const { return epochs_.last(); }
  Sequence synced() const { return synced_; }
  Sequence committed() const { return committed_; }
  // How long the oldest append that is not synced has been waiting.
  Duration SyncDelay() const {
    return unsynced_.empty() ? Duration() : clock_.Elapsed() - unsynced_.front().since;
  }

  // `sequence` is no later than the last.
  LogPosition At(Sequence sequence) const { return {epochs_.EpochAt(sequence), sequence}; }
  bool Has(LogPosition position) const {
    return position.sequence <= last().sequence && At(position.sequence) == position;
  }
  // The last record that is no later than `bound` in either epoch or sequence: the latest place at
  // which this log can agree with one that has `bound`.
  LogPosition LastWithin(LogPosition bound) const;

  // As Host::Append.
  absl::Status Append(std::span<const LogRecord> records);
  void OnSynced(SyncTicket ticket);
  // Commits as much of this as is synced.
  void Commit(Sequence sequence);

 private:
  struct Unsynced {
    SyncTicket ticket;
    Duration since;
    Sequence through;
  };

  Host& host_;
  const Clock& clock_;
  const ShardId shard_;
  EpochHistory epochs_;
  Sequence synced_{};
  Sequence committed_{};
  std::deque<Unsynced> unsynced_;
};

}  // namespace varve::replication
