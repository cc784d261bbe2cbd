#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <set>

#include "absl/base/thread_annotations.h"
#include "storage/jobs/flush_job.h"
#include "storage/log/node_log.h"

namespace varve {

// Seals the complete WAL segments and trims the log, and asks for the flushes that hold either up.
class LogJob final : public Job {
 public:
  // `scheduler` and `flush` must outlive the job.
  LogJob(const JobParts& parts, Scheduler& scheduler, FlushJob& flush);

  // Comes before the job is run. The log is opened later than the jobs are made, because its replay
  // needs flushes.
  void SetLog(NodeLog& log) { log_ = &log; }

  Schedule schedule() const override { return {}; }
  bool RunDue() override;

  // Seals and trims on the caller's thread. A segment that turns out to be damaged is set aside
  // once all that it holds has been flushed from memory, and until then is DATA_LOSS.
  absl::Status SealLog();
  // Keeps the log from being trimmed while `work` runs. A shard's gate is passed before this.
  absl::Status WithoutTrimming(const std::function<absl::Status()>& work);

 private:
  // Adds to `pinning` the shards that must be flushed before the damaged segment can go.
  absl::Status GetPastDamage(const absl::Status& damage, std::set<ShardId>& pinning)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const JobParts parts_;
  Scheduler& scheduler_;
  FlushJob& flush_;
  const Histogram log_seals_;
  NodeLog* log_ = nullptr;
  // Held throughout a seal and its trim.
  std::mutex mutex_;
  // Where the shards' logs ended when the oldest segment was found damaged.
  std::map<ShardId, Sequence> ends_at_damage_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace varve
