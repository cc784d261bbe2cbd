#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <optional>

#include "common/model/batch_codec.h"
#include "common/records/log_record.h"
#include "storage/catalog/catalog.h"
#include "storage/directory/data_directory.h"
#include "storage/shard/revoked_tokens.h"
#include "storage/shard/table_snapshot.h"
#include "storage/wal/request_window.h"

namespace varve {

// A log record whose payload has been decoded, so that applying it cannot fail.
struct PreparedRecord {
  LogRecord record;
  DecodedWrite write;
  // Null unless it is a delete record.
  std::shared_ptr<const std::vector<Deletion>> deletions;

  static absl::StatusOr<PreparedRecord> Of(LogRecord record);
  // About the memory that it holds, decoded form included.
  uint64_t Bytes() const;
};

// What a shard holds in memory: the end of its log, its memtables and the list of its files. It
// does no I/O; flush.h and compaction.h move its data to disk. Thread-safe.
class Shard {
 public:
  // A memtable that takes no more writes, or a delete record, and the state that flushing it brings
  // the shard to. A delete ends the memtable before it, so each lies wholly before or after it.
  struct Frozen {
    // One of these two is null.
    std::shared_ptr<const Memtable> memtable;
    std::shared_ptr<const std::vector<Deletion>> deletions;
    ShardState state;
    // By Clock::Elapsed(), when its first record was applied.
    Duration since{};
    // Those of its records.
    std::vector<RememberedRequest> requests;
    // Set if requests of earlier flushes are no longer remembered: the first that still is.
    std::optional<Sequence> first_remembered;
  };

  // Of the log at one moment.
  struct Tail {
    // The records up to this one are committed, and no longer in memory.
    Sequence stored{};
    // Only if the first record that was asked for is one of those.
    EpochHistory epochs;
    // Otherwise, the records from it on.
    std::vector<LogRecord> records;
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

  // All three must outlive the shard.
  Shard(ShardId id, DataDirectory& directory, MemoryBudget& budget, const Clock& clock,
        const CatalogContents::Shard& stored);

  ShardId id() const { return id_; }

  // The last record logged.
  LogPosition Last() const;
  bool empty() const { return Last().sequence == Sequence{}; }
  EpochHistory Epochs() const;
  // Gives at least one record if it gives any, and no more than fit in `max_bytes`.
  Tail ReadTail(Sequence from, size_t max_bytes) const;
  // Those of the records up to `sequence`.
  std::vector<RememberedRequest> RequestsThrough(Sequence sequence) const;
  // The record that holds this request, if the shard remembers one.
  std::optional<Sequence> FindRequest(const RequestId& request) const;
  // ABORTED if a committed record has revoked one of them, and UNAVAILABLE if one that may yet be
  // cut has.
  absl::Status CheckTokens(std::span<const Token> tokens) const;
  std::vector<Token> Revoked() const;
  // Whether a record may be logged next: it follows the last one, or else replaces an uncommitted
  // one and so cuts off that and all after it.
  absl::Status CheckFollows(LogPosition position) const;
  // Takes a record that passed CheckFollows() and is on its way into the log.
  void Accept(PreparedRecord record);
  // Takes a record from the log at start, and applies what it shows to be committed.
  absl::Status Replay(LogRecord record);
  // After the last Replay(): DATA_LOSS if records were missing.
  absl::Status FinishReplay() const { return gap_; }
  // After a replay that may have missed a cut: whether the uncommitted records are known to
  // continue the committed ones, rather than a history that was abandoned.
  bool TailIsAnchored() const;
  // `sequence` is in the log. Does not wait for Apply().
  void MarkCommitted(Sequence sequence);
  // Applies the records that have been marked.
  void Apply();

  Sequence committed() const { return committed_; }
  Sequence applied() const { return applied_; }
  Sequence flushed() const { return flushed_; }
  uint64_t memtable_bytes() const { return active_bytes_ + frozen_bytes_; }
  // The memory of the records that are logged and not yet applied.
  uint64_t pending_bytes() const { return pending_bytes_; }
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

  // With only the devices in `ids`, if there are any, in its memtables.
  TableSnapshot Snapshot(const TableName& table, std::span<const std::string> ids) const;
  Extent ExtentOf(const TableName& table) const;
  std::map<TableId, FileList> Files() const;
  FileList FilesOf(TableId table) const;
  // Whether any of the files has been found damaged.
  bool damaged() const;
  Fields AllFields() const;
  std::map<TableId, TableUpkeep> Upkeep() const;
  TableUpkeep UpkeepOf(TableId table) const;

  // Held throughout a flush, and throughout a compaction.
  std::mutex& flush_mutex() { return flush_mutex_; }
  std::mutex& compaction_mutex() { return compaction_mutex_; }

  // The oldest that is frozen, or else all that has been applied; nothing if all is flushed.
  std::optional<Frozen> Freeze();
  // These three follow the catalog's acceptance of the same change.
  void SetUpkeep(TableId table, TableUpkeep upkeep);
  void FinishFlush(const FileList& added);
  void ReplaceFiles(const FileList& removed, const FileList& added);

  // Set from the start of an attempt to replace the shard until that fails. Compactions give up.
  bool closing() const { return closing_; }
  void SetClosing(bool closing) { closing_ = closing; }
  // Set while a restart might find the shard replaced, though the attempt reported a failure.
  bool in_doubt() const { return in_doubt_; }
  void SetInDoubt(bool in_doubt) { in_doubt_ = in_doubt; }
  // Says, under both of the jobs' mutexes, that the catalog no longer has this shard. It still
  // answers queries; its files and devices go when the last holder lets go.
  void Retire();
  // If so, no job may run on it.
  bool retired() const { return retired_; }

 private:
  // These two need `log_mutex_`.
  void CutAfter(Sequence sequence);
  void SetPendingBytes(uint64_t bytes);
  void AddFiles(const FileList& added);
  // These need `data_mutex_`. The first is the last record that is flushed or frozen.
  Sequence FrozenThrough() const {
    return frozen_.empty() ? flushed() : frozen_.back().state.flushed;
  }
  // Queues `frozen` as the records up to the applied one, and starts a new memtable.
  void EndMemtable(Frozen frozen);

  const ShardId id_;
  DataDirectory& directory_;
  MemoryBudget& budget_;
  const Clock& clock_;
  const std::shared_ptr<const DeviceSpace> devices_;
  std::mutex flush_mutex_;
  std::mutex compaction_mutex_;

  // Held while applying, so records go in one at a time and a snapshot falls between two.
  // Taken before `log_mutex_`.
  mutable std::mutex data_mutex_;
  std::shared_ptr<Memtable> active_;
  // Oldest first.
  std::deque<Frozen> frozen_;
  Duration active_since_{};
  std::map<TableId, FileList> files_;
  std::map<TableId, TableUpkeep> upkeep_;

  mutable std::mutex log_mutex_;
  EpochHistory epochs_;
  // Logged, and not yet applied.
  std::deque<PreparedRecord> pending_;
  Reservation pending_memory_{budget_};
  // By the records that are no longer in `pending_`.
  RevokedTokens revoked_;
  RequestWindow requests_;
  Reservation requests_memory_;
  // The first request that the catalog holds, if any.
  std::optional<Sequence> first_stored_request_;

  // Set while replay is passing over records from `gap_at_` on, which did not follow the log.
  absl::Status gap_;
  Sequence gap_at_{};

  // Changed under `log_mutex_`.
  std::atomic<Sequence> committed_;
  std::atomic<Sequence> applied_;
  std::atomic<Sequence> flushed_;
  std::atomic<Sequence> last_deletion_{};
  std::atomic<size_t> frozen_count_ = 0;
  std::atomic<uint64_t> pending_bytes_ = 0;
  std::atomic<uint64_t> active_bytes_ = 0;
  std::atomic<uint64_t> frozen_bytes_ = 0;
  std::atomic<uint64_t> memtable_devices_ = 0;
  std::atomic<uint64_t> stored_devices_;
  std::atomic<bool> closing_ = false;
  std::atomic<bool> in_doubt_ = false;
  std::atomic<bool> retired_ = false;
};

}  // namespace varve
