#pragma once

#include <functional>
#include <string>
#include <vector>

#include "storage/jobs/compaction_job.h"
#include "storage/jobs/flush_job.h"
#include "storage/jobs/index_job.h"
#include "storage/jobs/log_job.h"
#include "storage/jobs/scheduler.h"

namespace varve {

// A store's background jobs under their scheduler. It holds writers back when the jobs fall behind,
// and runs the jobs' work on demand. Thread-safe.
class Maintenance {
 public:
  using VersionSource = CompactionJob::VersionSource;

  Maintenance(const JobParts& parts, StoreOptions options);
  ~Maintenance() { Stop(); }

  // Before Start(), only FlushIfFull() and Wake() may be called. `log` must outlive Stop().
  void Start(NodeLog& log);
  // Abandons compactions and indexes, and waits for the threads. Flush() still works afterwards.
  void Stop() { scheduler_.Stop(); }
  // The same for indexes alone.
  void StopIndexing() { scheduler_.Stop(index_job_); }

  // As in CompactionJob.
  void SetVersionSource(VersionSource source) {
    compaction_job_.SetVersionSource(std::move(source));
  }

  // Has the threads look for work now.
  void Wake() { scheduler_.Wake(); }
  // Whether memtables have taken enough of the budget to be flushed.
  bool MemtablesAreFull() const { return flush_job_.MemtablesAreFull(); }
  // Flushes the largest memtables on the caller's thread for as long as that is so, and the shards
  // in which deletes have gathered.
  absl::Status FlushIfFull();
  // Whether memtables, unflushed deletes and unsealed segments are within their bounds. Deletes
  // have a lower bound than writes, so that they never hold those up.
  bool HasRoom(RecordKind kind) const;
  // Waits for that; then RESOURCE_EXHAUSTED.
  absl::Status AwaitRoom(RecordKind kind);
  // Whether writes have to wait while a job is failing for lack of disk space.
  bool IsBlockedByFullDisk() const;

  // Does on the caller's thread all that is due.
  void RunDueJobs() { scheduler_.RunDue(); }
  absl::Status Flush();
  // Flushes, seals the log, and compacts all that was flushed into TsFiles with their indexes.
  absl::Status Seal();

  // As in LogJob.
  absl::Status SealLog() { return log_job_.SealLog(); }
  absl::Status WithoutTrimming(const std::function<absl::Status()>& work) {
    return log_job_.WithoutTrimming(work);
  }
  // Drops what is known of a shard that has been retired, and looks at what its going has freed.
  void Forget(ShardId shard);

  // The jobs that failed when last tried.
  std::vector<std::string> Problems() const { return scheduler_.Problems(); }

 private:
  absl::Status ForEachShard(const std::function<absl::Status(Shard&)>& job);

  const JobParts parts_;
  const StoreOptions options_;
  const uint64_t stall_bytes_;
  NodeLog* log_ = nullptr;
  Scheduler scheduler_{parts_.clock};
  FlushJob flush_job_{parts_, options_, scheduler_};
  LogJob log_job_{parts_, scheduler_, flush_job_};
  CompactionJob compaction_job_{parts_, options_, scheduler_};
  IndexJob index_job_{parts_, scheduler_};
  Counter stalls_;
};

}  // namespace varve
