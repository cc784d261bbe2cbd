#pragma once

#include <functional>

#include "query/sharing/read_ahead.h"
#include "query/sharing/slow_readers.h"
#include "storage/shard/shard.h"

namespace varve {

// Runs the fragments of queries over a node's shards. Thread-safe. What it is given must outlive
// it, and it must outlive its streams.
class FragmentRunner {
 public:
  // Gives the shards as they are now, or fails.
  using FindShards = std::function<absl::StatusOr<std::vector<std::shared_ptr<Shard>>>()>;

  FragmentRunner(QueryQueue& queue, ThreadPool& pool)
      : queue_(queue), threads_(pool), slow_readers_(queue) {}

  // Waits for memory and takes the snapshots. The work is done as the stream is read, and all of
  // its pieces have rows.
  absl::StatusOr<StreamPtr> Run(const Fragment& fragment, const FindShards& find_shards,
                                const Cancellation& cancellation);

 private:
  QueryQueue& queue_;
  QueryThreads threads_;
  SlowReaders slow_readers_;
};

}  // namespace varve
