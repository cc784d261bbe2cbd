#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <set>

#include "common/records/log_record.h"
#include "common/records/storage_status.h"
#include "storage/catalog/catalog.h"
#include "storage/directory/data_directory.h"
#include "storage/directory/store_options.h"
#include "storage/log/log_replay.h"
#include "storage/wal/wal_writer.h"

namespace varve {

// The records of all of a node's shards: the newest in WAL segments that they share, and older
// ones in SST files for each shard. Thread-safe.
class NodeLog {
 public:
  // For each shard, the last record that need not be replayed.
  using FlushedSequences = std::map<ShardId, Sequence>;

  // Where a shard's synced records are at one moment.
  struct Extent {
    // Oldest first.
    std::vector<SstInfo> ssts;
    uint32_t first_segment = 0;
    uint32_t open_segment = 0;
    // The end of what is synced in that one.
    uint32_t end_page = 0;
  };

  // Repairs the log and gives `replay` each shard's records in the order they were logged, from no
  // later than its flushed one. Then starts a new segment. `wal` supplies only the callbacks.
  // The directory and the clock must outlive the log.
  static absl::StatusOr<std::unique_ptr<NodeLog>> Open(DataDirectory& directory, const Clock& clock,
                                                       const StoreOptions& options, WalOptions wal,
                                                       const CatalogContents& contents,
                                                       const RecordVisitor& replay);

  WalWriter& wal() { return *wal_; }

  // The number of complete segments that have not been sealed.
  uint32_t Backlog() const { return wal_->current_segment() - first_segment_; }
  // Seals each of them into one SST for each shard in it, and recycles it.
  absl::Status SealSegments();

  // Removes the oldest flushed SST files that are past the retention time or size. Returns the
  // shards that have to be flushed for the log to get within its size.
  absl::StatusOr<std::set<ShardId>> Trim(const FlushedSequences& flushed);

  // Has Trim() treat a damaged SST file, and those of its shard before it, as past their time.
  void Condemn(const SstInfo& sst);
  // Sets aside the oldest segment, which cannot be sealed for its damage, and removes every SST
  // file, so that the log has no hole. Those of their records that have not been flushed must be
  // among `kept`, which go into new SST files.
  absl::Status AbandonSegment(std::span<const LogRecord> kept);

  // Drops the SST files of a shard, which the catalog has ceased to name.
  void Forget(ShardId shard);

  // Sealing and trimming may take the files away at any time after.
  Extent ExtentOf(ShardId shard) const;
  FileTotals Totals() const;

 private:
  NodeLog(DataDirectory& directory, const Clock& clock, const StoreOptions& options)
      : directory_(directory), clock_(clock), options_(options) {}

  absl::Status SealSegment(uint32_t segment);

  DataDirectory& directory_;
  const Clock& clock_;
  const StoreOptions options_;
  std::unique_ptr<WalWriter> wal_;

  // Held while sealing or trimming.
  std::mutex job_mutex_;
  std::atomic<uint32_t> first_segment_ = 1;
  mutable std::mutex mutex_;
  // Oldest first. Changing it or `first_segment_` takes both mutexes.
  std::vector<SstInfo> ssts_;
  // Guarded by `job_mutex_`.
  std::set<FileNumber> condemned_;
};

}  // namespace varve
