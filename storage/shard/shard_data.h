#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>

#include "absl/base/thread_annotations.h"
#include "storage/directory/data_directory.h"
#include "storage/shard/shard_log.h"
#include "storage/shard/table_snapshot.h"

namespace varve {

// What a shard's applied records have become: its memtables, the list of its files and its devices.
// Memtables and files share a mutex, because a flush turns one into the other and a snapshot must
// see each point once. It does no I/O; flush.h and compaction.h move its data to disk. Thread-safe.
class ShardData {
 public:
  // A memtable that takes no more writes, or a delete record, and the state that flushing it brings
  // the shard to. A delete ends the memtable before it, so each lies wholly before or after it.
  struct Frozen {
    // One of these two is null.
    std::shared_ptr<const Memtable> memtable;
    std::shared_ptr<const std::vector<Deletion>> deletions;
    // By Clock::Elapsed(), when its first record was applied.
    Duration since{};
    ShardLog::Checkpoint checkpoint;

    // The last of its records.
    Sequence last() const { return checkpoint.state.flushed; }
  };

  // The fields that the shard has at one moment, or the files to find them in.
  struct Fields {
    // Neither has those of a dropped table.
    FileList files;
    // Of memtables, then of records that have not been applied.
    std::vector<std::pair<TableName, std::vector<Field>>> unflushed;
  };

  // What a snapshot of a table would have to read.
  struct Extent {
    FileList files;
    Memtable::Extent memtables;
    // Of all tables.
    uint64_t stored_devices = 0;
  };

  // All four must outlive it.
  ShardData(ShardLog& log, DataDirectory& directory, MemoryBudget& budget, const Clock& clock,
            const CatalogContents::Shard& stored);

  // Moves the records that the log has marked committed into memtables.
  void Apply();

  Sequence applied() const { return applied_; }
  Sequence flushed() const { return flushed_; }
  uint64_t memtable_bytes() const { return active_bytes_ + frozen_bytes_; }
  size_t frozen_count() const { return frozen_count_; }
  // The last delete record that has been applied since the start.
  Sequence last_deletion() const { return last_deletion_; }
  // When, by Clock::Elapsed(), the oldest record that is not flushed was applied.
  std::optional<Duration> UnflushedSince() const;

  const std::shared_ptr<const DeviceSpace>& devices() const { return devices_; }
  // Those in the catalog.
  uint64_t stored_devices() const { return stored_devices_; }
  void SetStoredDevices(uint64_t count) { stored_devices_ = count; }
  // Of which some may be in the catalog too.
  uint64_t memtable_devices() const { return memtable_devices_; }
  bool InMemtable(const TableName& table, std::string_view device) const;

  // The keys of the tags that a table's devices have, and perhaps of some that they had. The first
  // call for a table runs `list_all`, which must give those of a new snapshot. Later calls only
  // look at what has been written since.
  absl::StatusOr<TagKeySet> TagKeysOf(
      const TableName& table, const std::function<absl::StatusOr<TagKeySet>()>& list_all) const;

  std::map<TableId, FileList> Files() const;
  FileList FilesOf(TableId table) const;
  // Whether any of the files has been found damaged.
  bool damaged() const;
  Fields AllFields() const;
  std::map<TableId, TableUpkeep> Upkeep() const;
  TableUpkeep UpkeepOf(TableId table) const;

  // The oldest that is frozen, or else all that has been applied; nothing if all is flushed.
  std::optional<Frozen> Freeze();
  // These three follow the catalog's acceptance of the same change.
  void SetUpkeep(TableId table, TableUpkeep upkeep);
  void FinishFlush(const FileList& added);
  void ReplaceFiles(const FileList& removed, const FileList& added);

 private:
  friend class Shard;

  struct WatchedTags {
    // The records up to this one are covered by listing all devices.
    Sequence since{};
    bool is_complete = false;
    Duration asked_at{};
    TagKeySet keys;

    void TakeFrom(const Frozen& frozen, const TableName& table);
  };

  // Shard offers the next three to its callers.
  TableSnapshot Snapshot(const TableName& table, std::span<const std::string> ids) const;
  Extent ExtentOf(const TableName& table) const;
  void Retire();

  void AddFiles(const FileList& added) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void KeepTagKeysOf(const Frozen& flushed) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void ForgetTagKeysOfDropped(std::span<const Deletion> deletions)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // The last record that is flushed or frozen.
  Sequence FrozenThrough() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return frozen_.empty() ? flushed() : frozen_.back().last();
  }
  // Queues `frozen` as the records up to the applied one, and starts a new memtable.
  void EndMemtable(Frozen frozen) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  ShardLog& log_;
  DataDirectory& directory_;
  MemoryBudget& budget_;
  const Clock& clock_;
  const std::shared_ptr<const DeviceSpace> devices_;

  // Held while applying, so records go in one at a time and a snapshot falls between two.
  // Taken before the log's mutex.
  mutable std::mutex mutex_;
  std::shared_ptr<Memtable> active_ ABSL_GUARDED_BY(mutex_);
  // Oldest first.
  std::deque<Frozen> frozen_ ABSL_GUARDED_BY(mutex_);
  Duration active_since_ ABSL_GUARDED_BY(mutex_) = {};
  std::map<TableId, FileList> files_ ABSL_GUARDED_BY(mutex_);
  std::map<TableId, TableUpkeep> upkeep_ ABSL_GUARDED_BY(mutex_);
  mutable std::map<TableName, std::shared_ptr<WatchedTags>> watched_tags_ ABSL_GUARDED_BY(mutex_);

  // These are read without `mutex_`.
  std::atomic<Sequence> applied_;
  std::atomic<Sequence> flushed_;
  std::atomic<Sequence> last_deletion_{};
  std::atomic<size_t> frozen_count_ = 0;
  std::atomic<uint64_t> active_bytes_ = 0;
  std::atomic<uint64_t> frozen_bytes_ = 0;
  std::atomic<uint64_t> memtable_devices_ = 0;
  std::atomic<uint64_t> stored_devices_;
};

}  // namespace varve
