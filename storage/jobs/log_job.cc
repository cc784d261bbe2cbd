#include "storage/jobs/log_job.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {
namespace {

constexpr std::string_view kLogJob = "sealing the log";

}  // namespace

LogJob::LogJob(const JobParts& parts, Scheduler& scheduler, FlushJob& flush)
    : parts_(parts),
      scheduler_(scheduler),
      flush_(flush),
      log_seals_(JobHistogram(parts.metrics, "seal_log")) {}

bool LogJob::RunDue() {
  if (scheduler_.IsBackingOff(std::string(kLogJob))) return false;
  SealLog().IgnoreError();
  return log_->Backlog() > 0;
}

absl::Status LogJob::SealLog() {
  const std::lock_guard lock(mutex_);
  const auto seal_and_trim = [&]() -> absl::Status {
    std::set<ShardId> pinning;
    // Trimming goes ahead even if sealing fails, since it is what frees a full disk.
    absl::Status sealed = log_->SealSegments();
    if (absl::IsDataLoss(sealed)) sealed = GetPastDamage(sealed, pinning);
    if (sealed.ok()) ends_at_damage_.clear();
    NodeLog::FlushedSequences flushed;
    for (const auto& shard : parts_.shards.All()) flushed[shard->id()] = shard->data().flushed();
    VARVE_ASSIGN_OR_RETURN(std::set<ShardId> untrimmed, log_->Trim(flushed));
    pinning.merge(untrimmed);
    flush_.SetPinning(std::move(pinning));
    return sealed;
  };
  return scheduler_.Attempt(std::string(kLogJob), std::nullopt,
                            log_->Backlog() > 0 ? log_seals_ : Histogram(), seal_and_trim);
}

absl::Status LogJob::GetPastDamage(const absl::Status& damage, std::set<ShardId>& pinning) {
  const bool is_new = ends_at_damage_.empty();
  std::vector<LogRecord> uncommitted;
  for (const auto& shard : parts_.shards.All()) {
    if (is_new) ends_at_damage_[shard->id()] = shard->log().Last().sequence;
    const Sequence flushed = shard->data().flushed();
    if (flushed >= ends_at_damage_[shard->id()]) continue;
    // Those may never be committed, as in a shard that is waiting to be replaced or dropped.
    ShardLog::Tail tail = shard->log().ReadTail(Next(flushed), SIZE_MAX);
    if (tail.stored > flushed) pinning.insert(shard->id());
    std::ranges::move(tail.records, std::back_inserter(uncommitted));
  }
  return is_new || !pinning.empty() ? damage : log_->AbandonSegment(uncommitted);
}

absl::Status LogJob::WithoutTrimming(const std::function<absl::Status()>& work) {
  const std::lock_guard lock(mutex_);
  return work();
}

}  // namespace varve
