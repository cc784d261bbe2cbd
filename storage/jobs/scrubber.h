#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "common/base/cancellation.h"
#include "common/system/throttle.h"
#include "storage/jobs/maintenance.h"
#include "storage/table/file_check.h"

namespace varve {

// Reads all of a node's files now and then, so that damage is found while peers can still make up
// for it. A damaged table file is marked, and stays until its shard is replaced. A damaged part of
// the log is set aside once it has been flushed, and a similarity index is built again.
// Thread-safe.
class Scrubber {
 public:
  // All of these must outlive it.
  struct Parts {
    DataDirectory& directory;
    ShardSet& shards;
    NodeLog& log;
    Maintenance& maintenance;
    Indexer& indexer;
    const Clock& clock;
    Metrics& metrics;
  };

  Scrubber(const Parts& parts, const StoreOptions& options);
  ~Scrubber() { Stop(); }

  // Ends every pass, and waits for its own.
  void Stop();
  // One pass on the caller's thread. All passes share the rate.
  absl::StatusOr<ScrubReport> Run(const Cancellation& cancellation);
  // The damage that has been found and is still there, in plain words.
  std::vector<std::string> Problems() const;

 private:
  class Pass;

  void Loop(Duration every);

  const Parts parts_;
  Throttle throttle_;
  const Counter passes_;
  const Counter damage_;
  mutable std::mutex mutex_;
  std::condition_variable stopped_;
  std::atomic<bool> stopping_ = false;
  absl::Status catalog_damage_;
  std::thread thread_;
};

}  // namespace varve
