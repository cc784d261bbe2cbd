#pragma once

#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "storage/jobs/job.h"

namespace varve {

// Runs jobs on their threads, and keeps track of their work that has failed, so that it is reported
// and tried again later. Thread-safe, except that starting and stopping must not overlap.
class Scheduler {
 public:
  // `clock` must outlive the scheduler. If it has been started, it must be stopped.
  explicit Scheduler(const Clock& clock) : clock_(clock) {}

  // All jobs are added before any other call, and must outlive the last one.
  void Add(Job& job) { lanes_.push_back({&job, job.schedule()}); }
  void Start();
  // Has the jobs, or one of them, abandon their work, and waits for their threads.
  void Stop();
  void Stop(const Job& job);
  // Has the jobs that follow writes, or the given one, look for work now.
  void Wake();
  void Wake(const Job& job);
  // Does on the caller's thread all that is due. A job runs only when those before it are idle.
  void RunDue();

  // Runs one piece of a job's work, and keeps its failure under `name` until it next succeeds.
  absl::Status Attempt(const std::string& name, std::optional<ShardId> shard, Histogram durations,
                       const std::function<absl::Status()>& work);
  // Whether the work of this name has failed too recently to be tried again.
  bool IsBackingOff(const std::string& name) const;
  // Waits until `condition` holds, testing it after each attempt. Returns false if `patience` runs
  // out first. The condition must not call the scheduler.
  bool Await(Duration patience, const std::function<bool()>& condition);
  // Drops the failures of a shard that has been retired, and has Await() test its conditions.
  void Forget(ShardId shard);

  // The errors of the work that failed when last tried.
  std::vector<std::string> Problems() const;
  // Whether any of that work failed for lack of room.
  bool LacksRoom() const;

 private:
  // A job and its threads.
  struct Lane {
    Job* job;
    Job::Schedule schedule;
    std::vector<std::thread> threads;
    // These two need `mutex_`.
    uint64_t wakeups = 0;
    bool stopping = false;
  };

  struct Failure {
    std::string message;
    Duration retry_at;
    std::optional<ShardId> shard;
    bool lacked_room = false;
  };

  void Work(Lane& lane) ABSL_LOCKS_EXCLUDED(mutex_);
  void StopIf(const std::function<bool(const Lane&)>& chosen) ABSL_LOCKS_EXCLUDED(mutex_);
  void WakeIf(const std::function<bool(const Lane&)>& chosen) ABSL_LOCKS_EXCLUDED(mutex_);

  const Clock& clock_;
  std::vector<Lane> lanes_;
  mutable std::mutex mutex_;
  std::condition_variable work_;
  std::condition_variable progress_;
  std::map<std::string, Failure> failures_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace varve
