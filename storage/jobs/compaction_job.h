#pragma once

#include <atomic>
#include <functional>
#include <mutex>
#include <optional>

#include "absl/base/thread_annotations.h"
#include "storage/directory/store_options.h"
#include "storage/jobs/compaction_plan.h"
#include "storage/jobs/scheduler.h"

namespace varve {

// Purges, seals and compacts the files of each table. The three are one job because they compete
// for the same files, so one planner has to choose among them.
class CompactionJob final : public Job {
 public:
  // Which version a table's TsFiles are to have, if that can be found out. It may block.
  using VersionSource = std::function<std::optional<tsfile::Version>(const TableName&)>;

  // `options` and `scheduler` must outlive the job.
  CompactionJob(const JobParts& parts, const StoreOptions& options, Scheduler& scheduler);

  Schedule schedule() const override { return {.threads = ShardJobThreads()}; }
  bool RunDue() override;
  void Abandon() override { stopping_ = true; }

  // Returns once the previous one is no longer in use. It may be null.
  void SetVersionSource(VersionSource source);
  // Compacts all that the shard has flushed into TsFiles, on the caller's thread.
  absl::Status Seal(Shard& shard);

 private:
  // The caller of these is within ShardGate::AsCompactor().
  absl::Status RunCompaction(Shard& shard, CompactionPlan plan);
  absl::Status SealShard(Shard& shard);
  std::optional<CompactionPlan> PlanDueCompaction(const Shard& shard, TableId table) const;

  const JobParts parts_;
  const StoreOptions& options_;
  Scheduler& scheduler_;
  const Histogram seals_;
  const Histogram joins_;
  const Histogram purges_;
  std::atomic<bool> stopping_ = false;
  std::mutex version_mutex_;
  VersionSource version_source_ ABSL_GUARDED_BY(version_mutex_);
};

}  // namespace varve
