#include "tests/simulation/disk.h"

#include <algorithm>
#include <utility>

#include "common/base/status.h"

namespace varve::simulation {
namespace {

using replication::SyncTicket;

const Copy& Find(const std::map<ShardId, Copy>& copies, ShardId shard) {
  static const Copy kEmpty;
  const auto found = copies.find(shard);
  return found == copies.end() ? kEmpty : found->second;
}

void Apply(std::span<const LogRecord> records, std::map<ShardId, Copy>& copies) {
  Copy& copy = copies[records.front().shard()];
  const Sequence kept{Raw(records.front().sequence()) - 1};
  VARVE_CHECK(kept >= copy.flushed && Raw(kept) <= copy.records.size());
  copy.Truncate(kept);
  copy.records.insert(copy.records.end(), records.begin(), records.end());
}

}  // namespace

bool Copy::Has(const LogRecord& record) const {
  const uint64_t index = Raw(record.sequence()) - 1;
  return index < records.size() && *records[index].bytes() == *record.bytes();
}

void Copy::Truncate(Sequence last) {
  records.erase(records.begin() + static_cast<ptrdiff_t>(Raw(last)), records.end());
  flushed = std::min(flushed, last);
  dropped = std::min(dropped, last);
}

replication::StoredLog Copy::Recover() const {
  replication::StoredLog log{.committed = flushed, .suspect = suspect};
  for (const LogRecord& record : records) {
    log.epochs.Append(record.position());
    log.committed = std::max(log.committed, record.header().committed);
  }
  return log;
}

const Copy& Disk::written(ShardId shard) const { return Find(written_, shard); }
const Copy& Disk::synced(ShardId shard) const { return Find(synced_, shard); }

SyncTicket Disk::Append(std::span<const LogRecord> records) {
  Apply(records, written_);
  unsynced_.push_back({ticket_, {records.begin(), records.end()}});
  return ticket_;
}

SyncTicket Disk::BeginSync() { return std::exchange(ticket_, Next(ticket_)); }

void Disk::FinishSync(SyncTicket ticket) {
  for (; !unsynced_.empty() && unsynced_.front().ticket <= ticket; unsynced_.pop_front()) {
    Apply(unsynced_.front().records, synced_);
  }
}

void Disk::Crash(size_t kept) {
  unsynced_.resize(kept);
  FinishSync(ticket_);
  written_ = synced_;
}

void Disk::Flush(ShardId shard, Sequence committed, uint64_t retained_records) {
  for (Copy* const copy : {&written_[shard], &synced_[shard]}) {
    copy->flushed = committed;
    const Sequence old{Raw(committed) - std::min(Raw(committed), retained_records)};
    copy->dropped = std::max(copy->dropped, old);
  }
}

void Disk::Replace(ShardId shard, const Copy& copy) {
  std::erase_if(unsynced_,
                [&](const Unsynced& append) { return append.records.front().shard() == shard; });
  written_[shard] = synced_[shard] = copy;
}

void Disk::ClearSuspect(ShardId shard) { written_[shard].suspect = synced_[shard].suspect = false; }

}  // namespace varve::simulation
