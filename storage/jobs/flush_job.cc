#include "storage/jobs/flush_job.h"

#include "common/base/status.h"
#include "common/system/memory_shares.h"
#include "storage/jobs/flush.h"

namespace varve {
namespace {

std::string NameOfFlush(const Shard& shard) {
  return fmt::format("flushing shard {}", Raw(shard.id()));
}

std::vector<std::shared_ptr<Shard>> LargestFirst(const ShardSet& set) {
  std::multimap<uint64_t, std::shared_ptr<Shard>, std::greater<>> by_size;
  for (const auto& shard : set.All()) by_size.emplace(shard->data().memtable_bytes(), shard);
  std::vector<std::shared_ptr<Shard>> shards;
  shards.reserve(by_size.size());
  for (auto& [bytes, shard] : by_size) shards.push_back(std::move(shard));
  return shards;
}

}  // namespace

FlushJob::FlushJob(const JobParts& parts, const StoreOptions& options, Scheduler& scheduler)
    : parts_(parts),
      scheduler_(scheduler),
      flush_after_(options.flush_after),
      flush_bytes_(share::MemtablesBeforeFlush(parts.budget)),
      flushes_(JobHistogram(parts.metrics, "flush")) {}

bool FlushJob::RunDue() {
  const bool short_of_memory = MemtablesAreFull() || parts_.budget.contended();
  const Duration overdue = parts_.clock.Elapsed() - flush_after_;
  std::unique_lock state(mutex_);
  const std::set<ShardId> pinning = pinning_;
  state.unlock();
  bool worked = false;
  for (const auto& shard : LargestFirst(parts_.shards)) {
    bool start_over = false;
    shard->gate().TryAsFlusher([&] {
      const std::optional<Duration> since = shard->data().UnflushedSince();
      if (!since || scheduler_.IsBackingOff(NameOfFlush(*shard))) return;
      // Whoever is waiting for memory gains nothing from the flush of a sliver.
      const bool frees_memory =
          short_of_memory &&
          (MemtablesAreFull() || shard->data().memtable_bytes() >= flush_bytes_ / 64);
      if (frees_memory || *since <= overdue || pinning.contains(shard->id())) {
        RunFlush(*shard).IgnoreError();
        worked = start_over = true;
        return;
      }
      if (shard->data().flushed() >= shard->data().last_deletion()) return;
      // Goes on to the other shards, or steady deletes in the largest would starve them.
      RunFlush(*shard, shard->data().last_deletion()).IgnoreError();
      worked = true;
      start_over = MemtablesAreFull() && !short_of_memory;
    });
    if (start_over) break;
  }
  return worked;
}

bool FlushJob::MemtablesAreFull() const { return parts_.shards.MemtableBytes() >= flush_bytes_; }

absl::Status FlushJob::FlushWhileFull() {
  while (MemtablesAreFull()) {
    const std::shared_ptr<Shard> shard = LargestFirst(parts_.shards).front();
    VARVE_RETURN_IF_ERROR(Flush(*shard));
  }
  return absl::OkStatus();
}

absl::Status FlushJob::FlushDeletes() {
  for (const auto& shard : parts_.shards.All()) {
    VARVE_RETURN_IF_ERROR(
        shard->gate().AsFlusher([&] { return RunFlush(*shard, shard->data().last_deletion()); }));
  }
  return absl::OkStatus();
}

absl::Status FlushJob::Flush(Shard& shard) {
  return shard.gate().AsFlusher([&] { return RunFlush(shard); });
}

absl::Status FlushJob::RunFlush(Shard& shard, std::optional<Sequence> goal) {
  if (shard.gate().retired() || shard.data().flushed() >= goal.value_or(shard.data().applied()))
    return absl::OkStatus();
  VARVE_RETURN_IF_ERROR(scheduler_.Attempt(NameOfFlush(shard), shard.id(), flushes_, [&] {
    return FlushShard(shard, parts_.directory, parts_.clock, goal);
  }));
  Unpin(shard.id());
  scheduler_.Wake();
  return absl::OkStatus();
}

void FlushJob::SetPinning(std::set<ShardId> shards) {
  {
    const std::lock_guard lock(mutex_);
    if (shards == pinning_) return;
    pinning_ = std::move(shards);
  }
  scheduler_.Wake();
}

void FlushJob::Unpin(ShardId shard) {
  const std::lock_guard lock(mutex_);
  pinning_.erase(shard);
}

}  // namespace varve
