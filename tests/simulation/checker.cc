#include "tests/simulation/checker.h"

#include <algorithm>
#include <utility>

#include "common/records/write_outcome.h"

namespace varve::simulation {

void Checker::OnMap(const ShardMap& map) {
  cluster_ = map.cluster;
  stored_.resize(map.shards.size());
  for (uint32_t id = 0; id < stored_.size(); ++id) {
    if (stored_[id].revision == map.shards[id].revision) continue;
    const ShardId shard{id};
    CheckChange(shard, std::exchange(stored_[id], map.shards[id]), map.shards[id]);
    if (!Committed(shard).empty()) CheckInSyncHold(Committed(shard).back());
  }
}

void Checker::CheckChange(ShardId shard, const ShardRecord& before, const ShardRecord& after) {
  scheduler_.Require(after.in_sync.size() >= cluster_.min_in_sync(),
                     "the in-sync set of s{} is below the minimum", shard);
  for (const Member& member : after.in_sync) {
    scheduler_.Require(after.SlotOf(member.node) != nullptr, "n{} is in sync without a slot in s{}",
                       member.node, shard);
  }
  scheduler_.Require(after.InSync(after.leader.node) != nullptr,
                     "the leader of s{} is not in its in-sync set", shard);
  if (before.replicas.empty()) return;
  scheduler_.Require(
      after.epoch > before.epoch || (after.epoch == before.epoch && after.leader == before.leader),
      "an epoch of s{} was used twice", shard);
  for (const Slot& slot : before.replicas) {
    if (after.SlotOf(slot.node) != nullptr) continue;
    scheduler_.Count("moves");
    scheduler_.Require(after.in_sync.size() >= cluster_.replicas,
                       "n{} was taken off s{} before its replacement was in sync", slot.node,
                       shard);
  }
}

void Checker::OnApplied(const Disk& disk, ShardId shard, Sequence from, Sequence through) {
  const std::vector<LogRecord>& committed = Committed(shard);
  const Copy& synced = disk.synced(shard);
  for (uint64_t index = Raw(from); index < Raw(through); ++index) {
    const LogRecord& record = disk.written(shard).records.at(index);
    scheduler_.Require(synced.Has(record), "n{} applied s{} #{} before syncing it", disk.node(),
                       shard, record.sequence());
    if (index == committed.size()) AddCommitted(record);
    scheduler_.Require(*committed[index].bytes() == *record.bytes(),
                       "n{} applied s{} #{} of epoch {}, where another applied one of epoch {}",
                       disk.node(), shard, record.sequence(), record.position().epoch,
                       committed[index].position().epoch);
  }
}

void Checker::AddCommitted(const LogRecord& record) {
  shards_[record.shard()].committed.push_back(record);
  CheckCopies(record);
  CheckInSyncHold(record);
  if (record.header().kind != RecordKind::kWrite) return;
  const RequestId& request = record.header().request;
  Write& write = writes_[request];
  scheduler_.Require(write.sequence == Sequence{}, "write {} was applied twice", request.low);
  scheduler_.Require(write.unrefused > 0, "write {} was refused, and then applied", request.low);
  write.sequence = record.sequence();
}

void Checker::CheckCopies(const LogRecord& record) {
  const auto holds = [&](const Disk* disk) { return disk->synced(record.shard()).Has(record); };
  size_t copies = harmed_ && holds(&*harmed_) ? 1 : 0;
  for (const Disk* const disk : disks_) {
    const bool counted = harmed_ && harmed_->node() == disk->node() && holds(&*harmed_);
    if (holds(disk) && !counted) ++copies;
  }
  scheduler_.Require(copies >= cluster_.min_in_sync(), "s{} #{} is committed, but on {} disks",
                     record.shard(), record.sequence(), copies);
}

void Checker::CheckInSyncHold(const LogRecord& record) {
  for (const Member& member : stored_[Raw(record.shard())].in_sync) {
    const auto run = running_.find(member);
    scheduler_.Require(run == running_.end() || run->second->synced(record.shard()).Has(record),
                       "n{} is in sync, but lacks the committed s{} #{}", member.node,
                       record.shard(), record.sequence());
  }
}

void Checker::OnWriteAnswered(ShardId shard, const RequestId& request, const absl::Status& status) {
  Write& write = writes_[request];
  const bool applied = write.sequence != Sequence{};
  if (status.ok()) {
    scheduler_.Count("acknowledged writes");
    scheduler_.Require(applied, "write {} was acknowledged, but not committed", request.low);
    if (applied) CheckCopies(Committed(shard)[Raw(write.sequence) - 1]);
    shards_[shard].visible = std::max(Visible(shard), write.sequence);
  } else if (OutcomeOf(status) == WriteOutcome::kNotWritten) {
    scheduler_.Count("refused writes");
    scheduler_.Require(--write.unrefused > 0 || !applied, "write {} was applied, and then refused",
                       request.low);
  } else {
    scheduler_.Count("writes of unknown outcome");
  }
}

void Checker::OnRead(ShardId shard, Sequence visible_before, Sequence seen) {
  scheduler_.Count("reads");
  scheduler_.Require(seen >= visible_before, "a read of s{} saw up to #{}, and missed #{}", shard,
                     seen, visible_before);
  shards_[shard].visible = std::max(Visible(shard), seen);
}

}  // namespace varve::simulation
