#pragma once

#include <cstddef>

#include "common/base/clock.h"
#include "common/system/metrics.h"
#include "common/system/thread_pool.h"
#include "storage/shard/shard_set.h"
#include "storage/similarity/indexer.h"

namespace varve {

// One kind of background work, which a Scheduler runs. The job decides what is due. Implementations
// are thread-safe.
class Job {
 public:
  struct Schedule {
    // The job has these to itself, so that a long compaction never keeps memory from being freed.
    size_t threads = 1;
    // How long a thread that found nothing to do waits, unless it is woken.
    Duration poll = std::chrono::seconds(1);
    // Whether Scheduler::Wake() wakes the job without naming it.
    bool follows_writes = true;
  };

  virtual ~Job() = default;

  virtual Schedule schedule() const = 0;
  // Does some of the work that is due. Returns false if there was none, and so no reason to call it
  // again at once.
  virtual bool RunDue() = 0;
  // Makes long work give up, now and from now on.
  virtual void Abandon() {}
};

// The parts of a store that jobs work on. All of these must outlive the jobs.
struct JobParts {
  DataDirectory& directory;
  ShardSet& shards;
  MemoryBudget& budget;
  const Clock& clock;
  ThreadPool& pool;
  Metrics& metrics;
  Indexer& indexer;
};

// The number of threads for a job that works on several shards at once.
size_t ShardJobThreads();
// The histogram of the time that one kind of work takes.
Histogram JobHistogram(Metrics& metrics, const char* kind);

}  // namespace varve
