#pragma once

#include <mutex>
#include <optional>
#include <set>

#include "absl/base/thread_annotations.h"
#include "storage/directory/store_options.h"
#include "storage/jobs/scheduler.h"

namespace varve {

// Flushes the shards whose memtables are large or old, that hold deletes, or that pin the log.
class FlushJob final : public Job {
 public:
  // `scheduler` must outlive the job.
  FlushJob(const JobParts& parts, const StoreOptions& options, Scheduler& scheduler);

  Schedule schedule() const override { return {.threads = ShardJobThreads()}; }
  bool RunDue() override;

  // Whether memtables have taken enough of the budget to be flushed.
  bool MemtablesAreFull() const;
  // Each of these three flushes on the caller's thread. The first flushes the largest memtables for
  // as long as memtables are full, and the second every shard as far as its last delete.
  absl::Status FlushWhileFull();
  absl::Status FlushDeletes();
  absl::Status Flush(Shard& shard);

  // Names the shards whose unflushed records keep the log past its bounds.
  void SetPinning(std::set<ShardId> shards);
  void Unpin(ShardId shard);

 private:
  // The caller is within ShardGate::AsFlusher().
  absl::Status RunFlush(Shard& shard, std::optional<Sequence> goal = {});

  const JobParts parts_;
  Scheduler& scheduler_;
  const Duration flush_after_;
  const uint64_t flush_bytes_;
  const Histogram flushes_;
  std::mutex mutex_;
  std::set<ShardId> pinning_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace varve
