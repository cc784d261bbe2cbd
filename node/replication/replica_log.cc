#include "node/replication/replica_log.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve::replication {

void ReplicaLog::Reset(const StoredLog& stored) {
  epochs_ = stored.epochs;
  synced_ = epochs_.last().sequence;
  committed_ = stored.committed;
  unsynced_.clear();
}

LogPosition ReplicaLog::LastWithin(LogPosition bound) const {
  uint64_t low = 0;
  uint64_t high = Raw(std::min(bound.sequence, last().sequence));
  while (low < high) {
    const uint64_t middle = high - (high - low) / 2;
    if (epochs_.EpochAt(Sequence{middle}) <= bound.epoch) {
      low = middle;
    } else {
      high = middle - 1;
    }
  }
  return At(Sequence{low});
}

absl::Status ReplicaLog::Append(std::span<const LogRecord> records) {
  const Sequence kept{Raw(records.front().sequence()) - 1};
  VARVE_CHECK(kept >= committed_ && kept <= last().sequence);
  VARVE_ASSIGN_OR_RETURN(const SyncTicket ticket, host_.Append(records));
  epochs_.Truncate(kept);
  synced_ = std::min(synced_, kept);
  for (Unsynced& earlier : unsynced_) earlier.through = std::min(earlier.through, kept);
  for (const LogRecord& record : records) epochs_.Append(record.position());
  if (unsynced_.empty() || unsynced_.back().ticket != ticket)
    unsynced_.push_back({ticket, clock_.Elapsed()});
  unsynced_.back().through = last().sequence;
  return absl::OkStatus();
}

void ReplicaLog::OnSynced(SyncTicket ticket) {
  for (; !unsynced_.empty() && unsynced_.front().ticket <= ticket; unsynced_.pop_front()) {
    synced_ = unsynced_.front().through;
  }
}

void ReplicaLog::Commit(Sequence sequence) {
  sequence = std::min(sequence, synced_);
  if (sequence <= committed_) return;
  committed_ = sequence;
  host_.Commit(shard_, committed_);
}

}  // namespace varve::replication
