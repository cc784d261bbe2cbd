#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <thread>
#include <vector>

#include "common/system/metrics.h"
#include "common/system/thread_pool.h"
#include "storage/jobs/compaction_plan.h"
#include "storage/log/node_log.h"
#include "storage/shard/shard_set.h"
#include "storage/similarity/indexer.h"

namespace varve {

// Decides when to flush, seal, compact and trim, and holds writers back when that falls behind.
// Flushes and compactions have threads of their own, so that a long compaction never keeps memory
// from being freed. A job that fails is reported and tried again later. Thread-safe.
class Maintenance {
 public:
  // All of these must outlive it.
  struct Parts {
    DataDirectory& directory;
    ShardSet& shards;
    MemoryBudget& budget;
    const Clock& clock;
    ThreadPool& pool;
    Metrics& metrics;
    Indexer& indexer;
  };

  Maintenance(const Parts& parts, StoreOptions options);
  ~Maintenance() { Stop(); }

  // Before Start(), only FlushIfFull() and Wake() may be called. `log` must outlive Stop().
  void Start(NodeLog& log);
  // Abandons compactions and waits for the threads. Flush() still works afterwards.
  void Stop();

  // Which version a table's TsFiles are to have, if that can be found out. It may block.
  using VersionSource = std::function<std::optional<tsfile::Version>(const TableName&)>;
  // Returns once the previous one is no longer in use. It may be null.
  void SetVersionSource(VersionSource source);

  // Has the threads look for work now.
  void Wake();
  // Whether memtables have taken enough of the budget to be flushed.
  bool MemtablesAreFull() const;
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
  void RunDueJobs();
  absl::Status Flush();
  // Flushes, seals the log, and compacts all that was flushed into TsFiles with their indexes.
  absl::Status Seal();

  // Seals the complete WAL segments, and trims the log. A segment that turns out to be damaged is
  // set aside once all that it holds has been flushed from memory, and until then is DATA_LOSS.
  absl::Status SealLog();

  // Keeps the log from being trimmed for as long as it is held. Taken after a shard's mutexes.
  std::unique_lock<std::mutex> PauseTrimming() { return std::unique_lock(log_job_mutex_); }
  // Drops what is known of a shard that has been retired, and looks at what its going has freed.
  void Forget(ShardId shard);

  // The jobs that failed when last tried.
  std::vector<std::string> Problems() const;

 private:
  struct Failure {
    std::string message;
    Duration retry_at;
    std::optional<ShardId> shard;
    bool lacked_room = false;
  };

  // Each does one job of its kind that is due, and returns false if there is none.
  bool FlushStep();
  bool LogStep();
  bool CompactionStep();
  void Work(const std::function<bool()>& step);

  // These need the shard's turn for that kind of job.
  absl::Status RunFlush(Shard& shard, std::optional<Sequence> goal = {});
  absl::Status RunCompaction(Shard& shard, CompactionPlan plan);
  absl::Status SealShard(Shard& shard);
  std::optional<CompactionPlan> PlanDueCompaction(const Shard& shard, TableId table) const;
  // Adds to `pinning` the shards that must be flushed before the damaged segment can go.
  absl::Status GetPastDamage(const absl::Status& damage, std::set<ShardId>& pinning);

  absl::Status ForEachShard(const std::function<absl::Status(Shard&)>& job);
  // Runs a job, and keeps its failure under `name` until it next succeeds.
  absl::Status Attempt(const std::string& name, std::optional<ShardId> shard, Histogram durations,
                       const std::function<absl::Status()>& job);
  bool IsBackingOff(const std::string& name) const;

  const Parts parts_;
  const StoreOptions options_;
  const uint64_t flush_bytes_;
  const uint64_t stall_bytes_;
  NodeLog* log_ = nullptr;
  Histogram flushes_;
  Histogram log_seals_;
  Histogram seals_;
  Histogram joins_;
  Histogram purges_;
  Counter stalls_;

  std::atomic<bool> stopping_ = false;
  std::mutex log_job_mutex_;
  // Where the shards' logs ended when the oldest segment was found damaged.
  std::map<ShardId, Sequence> ends_at_damage_;
  mutable std::mutex mutex_;
  std::condition_variable work_;
  std::condition_variable progress_;
  uint64_t wakeups_ = 0;
  std::map<std::string, Failure> failures_;
  // Those whose unflushed records keep the log past its bounds.
  std::set<ShardId> pinning_;
  std::mutex version_mutex_;
  VersionSource version_source_;
  std::vector<std::thread> threads_;
};

}  // namespace varve
