#pragma once

#include <atomic>
#include <functional>
#include <string>

#include "common/system/throttle.h"
#include "node/host/work_queue.h"
#include "protos/api/peer_api.h"
#include "storage/store/store.h"

namespace varve {

// The slow work of moving a shard's data between nodes, done on threads of its own. Callbacks come
// from those threads, and not after Stop(). Thread-safe. What it is given must outlive it.
class Transfers {
 public:
  using Cancellation = std::shared_ptr<std::atomic<bool>>;

  Transfers(Store& store, PeerTransport& peers, const Clock& clock, Metrics& metrics,
            uint64_t bytes_per_second);
  ~Transfers() { Stop(); }

  // Cancel the fetches first, or it waits for them.
  void Stop();

  // Throttled unless it is `urgent`.
  void ReadLog(ShardId shard, Sequence from, bool urgent,
               std::function<void(const absl::StatusOr<std::vector<LogRecord>>&)> done);
  // `done` is told whether the snapshot was installed.
  void FetchSnapshot(std::string address, const SnapshotRequest& request, Cancellation cancelled,
                     std::function<void(bool)> done);
  void DropShard(ShardId shard, std::function<void()> done);
  void ClearSuspect(ShardId shard);

  Throttle& throttle() { return throttle_; }
  // On the caller's thread, throttled.
  absl::Status SendSnapshot(ShardId shard, const PieceSink& sink);

 private:
  absl::Status Fetch(const std::string& address, const SnapshotRequest& request,
                     const std::atomic<bool>& cancelled);

  Store& store_;
  PeerTransport& peers_;
  Throttle throttle_;
  const Counter installed_;
  // Commits may wait for the first, so nothing slow goes there.
  WorkQueue urgent_{1};
  WorkQueue log_reads_{1};
  WorkQueue shard_jobs_{2};
};

}  // namespace varve
