#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>

#include "absl/base/thread_annotations.h"
#include "common/model/batch_codec.h"
#include "common/records/deletion.h"
#include "common/records/log_record.h"
#include "common/system/memory_budget.h"
#include "storage/catalog/catalog.h"
#include "storage/shard/revoked_tokens.h"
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

// The end of a shard's log: the records that are not yet applied, how far they are committed, and
// the epochs, requests and revoked tokens that the log has seen. It does no I/O, and takes no other
// part's mutex. Thread-safe.
class ShardLog {
 public:
  // Of the log at one moment.
  struct Tail {
    // The records up to this one are committed, and no longer in memory.
    Sequence stored{};
    // Only if the first record that was asked for is one of those.
    EpochHistory epochs;
    // Otherwise, the records from it on.
    std::vector<LogRecord> records;
  };

  // What the catalog has to keep of a stretch of the log once that is flushed.
  struct Checkpoint {
    ShardState state;
    // The requests of the stretch's records.
    std::vector<RememberedRequest> requests;
    // Set if requests of earlier flushes are no longer remembered: the first that still is.
    std::optional<Sequence> first_remembered;
  };

  // `budget` must outlive the log.
  ShardLog(ShardId id, MemoryBudget& budget, const CatalogContents::Shard& stored);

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
  // Drops the records after `sequence`, none of which may be committed.
  void Cut(Sequence sequence);
  // `sequence` is in the log. Does not wait for the records to be applied.
  void MarkCommitted(Sequence sequence);
  // After a replay that may have missed a cut: whether the records after `applied` are known to
  // continue the committed ones, rather than a history that was abandoned.
  bool TailIsAnchored(Sequence applied) const;

  Sequence committed() const { return committed_; }
  // The memory of the records that are logged and not yet applied.
  uint64_t pending_bytes() const { return pending_bytes_; }

 private:
  // ShardData calls the next three under its own mutex, so that a record is always seen either
  // here or in a memtable.
  friend class ShardData;

  // Removes the oldest record, which is committed, and revokes the tokens that it names.
  PreparedRecord TakeOldest() ABSL_LOCKS_EXCLUDED(mutex_);
  // Covers the records after `previous`, where the last checkpoint ended, up to `last`.
  Checkpoint TakeCheckpoint(Sequence previous, Sequence last) ABSL_LOCKS_EXCLUDED(mutex_);
  // Visits the records that are not yet applied, oldest first.
  void VisitPending(const std::function<void(const PreparedRecord&)>& visit) const
      ABSL_LOCKS_EXCLUDED(mutex_);

  void CutAfter(Sequence sequence) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void SetPendingBytes(uint64_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const ShardId id_;

  mutable std::mutex mutex_;
  EpochHistory epochs_ ABSL_GUARDED_BY(mutex_);
  // Logged, and not yet applied.
  std::deque<PreparedRecord> pending_ ABSL_GUARDED_BY(mutex_);
  Reservation pending_memory_ ABSL_GUARDED_BY(mutex_);
  // By the records that are no longer in `pending_`.
  RevokedTokens revoked_ ABSL_GUARDED_BY(mutex_);
  RequestWindow requests_ ABSL_GUARDED_BY(mutex_);
  Reservation requests_memory_ ABSL_GUARDED_BY(mutex_);
  // The first request that the catalog holds, if any.
  std::optional<Sequence> first_stored_request_ ABSL_GUARDED_BY(mutex_);

  // These are changed under `mutex_`, and read without it.
  std::atomic<Sequence> committed_;
  std::atomic<uint64_t> pending_bytes_ = 0;
};

}  // namespace varve
