#include "storage/jobs/maintenance.h"

#include "common/base/status.h"
#include "common/base/text.h"
#include "common/system/memory_shares.h"

namespace varve {
namespace {

constexpr uint32_t kMaxLogBacklog = 8;
// Of frozen memtables and deletes in one shard, for a delete and for a write.
constexpr size_t kMaxFrozenForDelete = 16;
constexpr size_t kMaxFrozen = 256;

}  // namespace

Maintenance::Maintenance(const JobParts& parts, StoreOptions options)
    : parts_(parts),
      options_(std::move(options)),
      stall_bytes_(share::MemtablesBeforeStall(parts.budget)),
      stalls_(parts.metrics.AddCounter("varve_write_stalls_total",
                                       "Writes that had to wait for a flush or a seal.")) {
  scheduler_.Add(log_job_);
  scheduler_.Add(flush_job_);
  scheduler_.Add(compaction_job_);
  scheduler_.Add(index_job_);
}

void Maintenance::Start(NodeLog& log) {
  log_ = &log;
  log_job_.SetLog(log);
  if (options_.background) scheduler_.Start();
}

absl::Status Maintenance::FlushIfFull() {
  VARVE_RETURN_IF_ERROR(flush_job_.FlushWhileFull());
  if (parts_.shards.MostFrozen() < kMaxFrozenForDelete) return absl::OkStatus();
  return flush_job_.FlushDeletes();
}

bool Maintenance::HasRoom(RecordKind kind) const {
  return parts_.shards.MemtableBytes() < stall_bytes_ && log_->Backlog() <= kMaxLogBacklog &&
         parts_.shards.MostFrozen() <
             (kind == RecordKind::kDelete ? kMaxFrozenForDelete : kMaxFrozen);
}

absl::Status Maintenance::AwaitRoom(RecordKind kind) {
  const auto has_room = [&] { return HasRoom(kind); };
  if (has_room()) return absl::OkStatus();
  stalls_.Add();
  scheduler_.Wake();
  if (scheduler_.Await(options_.patience, has_room)) return absl::OkStatus();
  const std::vector<std::string> problems = Problems();
  return absl::ResourceExhaustedError(fmt::format(
      "the node cannot keep up: it has {} in memtables (--memory-limit allows {}), up to {} "
      "memtables and deletes to flush in a shard, and {} WAL segments to seal; {}",
      FormatBytes(parts_.shards.MemtableBytes()), FormatBytes(stall_bytes_),
      parts_.shards.MostFrozen(), log_->Backlog(),
      problems.empty() ? "try again" : problems.front()));
}

bool Maintenance::IsBlockedByFullDisk() const {
  return !HasRoom(RecordKind::kWrite) && scheduler_.LacksRoom();
}

absl::Status Maintenance::Flush() {
  return ForEachShard([this](Shard& shard) {
    shard.data().Apply();
    return flush_job_.Flush(shard);
  });
}

absl::Status Maintenance::Seal() {
  VARVE_RETURN_IF_ERROR(Flush());
  VARVE_RETURN_IF_ERROR(log_->wal().Rotate());
  VARVE_RETURN_IF_ERROR(SealLog());
  absl::Status status = ForEachShard([this](Shard& shard) { return compaction_job_.Seal(shard); });
  status.Update(parts_.indexer.IndexAll());
  return status;
}

absl::Status Maintenance::ForEachShard(const std::function<absl::Status(Shard&)>& job) {
  const auto shards = parts_.shards.All();
  std::vector<absl::Status> results(shards.size());
  parts_.pool.ForEach(shards.size(), [&](size_t i) { results[i] = job(*shards[i]); });
  absl::Status first_failure;
  for (const absl::Status& result : results) first_failure.Update(result);
  return first_failure;
}

void Maintenance::Forget(ShardId shard) {
  flush_job_.Unpin(shard);
  scheduler_.Forget(shard);
}

}  // namespace varve
