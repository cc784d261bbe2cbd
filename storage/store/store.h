#pragma once

#include <functional>
#include <map>
#include <memory>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "common/base/cancellation.h"
#include "common/system/memory_shares.h"
#include "common/system/metrics.h"
#include "query/operators/result_stream.h"
#include "query/operators/unpacked_backup.h"
#include "query/sharing/query_queue.h"
#include "storage/jobs/maintenance.h"
#include "storage/shard/schemas.h"
#include "storage/snapshot/snapshot_receiver.h"

namespace varve {

class FragmentRunner;
class LogReader;
class Scrubber;
class ShapeSearch;
class ShardReplacer;
class Suspects;

// One node's disk. A write takes three steps: Append() puts stamped records into the log, Sync()
// makes them durable, and Commit() lets queries see them. Who stamps records and when they count as
// committed is the caller's business. Thread-safe.
class Store {
 public:
  // All of these must outlive the store.
  struct Environment {
    FileSystem& fs;
    const Clock& clock;
    MemoryBudget& budget;
    Metrics& metrics;
  };

  // Recovers the directory, or creates it. Records that the log shows to be committed are applied;
  // the rest wait for Commit().
  static absl::StatusOr<std::unique_ptr<Store>> Open(const Environment& environment,
                                                     const StoreOptions& options);
  // Loses nothing, but leaves the next start to replay what Stop() would have flushed.
  ~Store();

  // Abandons the similarity indexes that are being built, for which Seal() could wait for hours.
  void StopIndexing() { maintenance_->StopIndexing(); }
  // Ends background work and flushes.
  absl::Status Stop();

  uint64_t id() const { return directory_->id(); }
  KeyValueStore& catalog() { return directory_->catalog(); }

  // The end of a shard's log, and how much of it has been committed.
  LogPosition Last(ShardId shard) const;
  Sequence Committed(ShardId shard) const;
  EpochHistory Epochs(ShardId shard) const;
  // Those that hold anything, in ascending order.
  std::vector<ShardId> Shards() const;
  // The record that holds this request, if the shard remembers one.
  std::optional<Sequence> FindRequest(ShardId shard, const RequestId& request) const;
  // As Shard::CheckTokens().
  absl::Status CheckTokens(ShardId shard, std::span<const Token> tokens) const;

  // Back-pressure: waits while flushing or sealing is behind, and then fails as retryable.
  absl::Status AwaitRoom(RecordKind kind = RecordKind::kWrite) {
    return maintenance_->AwaitRoom(kind);
  }
  // The same, without waiting.
  bool HasRoom() const { return maintenance_->HasRoom(RecordKind::kWrite); }
  // Waits for the memory that applying the writes will take, to be held until then. Refuses those
  // that could never fit.
  absl::StatusOr<Reservation> ReserveMemory(const std::map<ShardId, DecodedWrite>& writes);
  // Refuses writes that would take the node past its limit on devices. Concurrent ones may pass it.
  absl::Status CheckDeviceLimit(const std::map<ShardId, DecodedWrite>& writes);

  // Logs all of the records or none. Each follows the one before it in its shard, except that a
  // shard's first may instead replace an uncommitted record, cutting off that and all after it.
  // Calls for the same shard must not overlap. Records that only begin an epoch may use space that
  // is kept back from the others, since a new leader serves no read until it has committed one.
  absl::StatusOr<WalTicket> Append(std::vector<PreparedRecord> records);
  // After RESOURCE_EXHAUSTED the records still wait for room, and this must be called again.
  absl::Status Sync(WalTicket ticket) { return log_->wal().Sync(ticket); }
  // Whether writes are being refused because the log, or a job that they wait for, has no room.
  bool IsDiskFull() { return log_->wal().IsDiskFull() || maintenance_->IsBlockedByFullDisk(); }
  // Says that a shard's records, up to one that has been synced, are committed and can no longer be
  // cut. Cheap: it waits for no apply and no I/O.
  void MarkCommitted(ShardId shard, Sequence sequence);
  // Applies all that is marked. Does nothing if there is no such shard.
  void Apply(ShardId shard);
  // MarkCommitted(), then Apply().
  void Commit(ShardId shard, Sequence sequence);

  // Consecutive records from `from` on: at least one, and no more than fit in `max_bytes`. None if
  // the log ends before `from`. OUT_OF_RANGE if `from` is no longer retained, or is in a file that
  // turns out to be damaged. Writes nothing, and holds up neither Append() nor Sync().
  absl::StatusOr<std::vector<LogRecord>> ReadLog(ShardId shard, Sequence from, size_t max_bytes);

  // Flushes the shard, and gives `send` all that is flushed in pieces of about 256 KiB at most.
  // Pins the shard's files, but not its log. `send` may block, and its error is returned.
  absl::Status ExportSnapshot(ShardId shard,
                              const std::function<absl::Status(std::string_view piece)>& send);
  // The store must outlive the receiver.
  absl::StatusOr<std::unique_ptr<SnapshotReceiver>> ReceiveSnapshot(ShardId shard);
  // As SnapshotReceiver::Install(), with nothing in the shard's place.
  absl::Status DropShard(ShardId shard);

  // ExportSnapshot() as the objects of a backup, without the bytes of those that are `known`.
  // Unless `only_database` is empty, the tables of other databases are left out.
  absl::Status BackUp(ShardId shard, const std::set<std::string>& known, const BackupSink& send,
                      std::string_view only_database = {});
  // For those objects again, whether or not the store has such a shard. It must outlive the result.
  absl::StatusOr<std::unique_ptr<UnpackedBackup>> Unpack(ShardId shard);

  // Checks every file now.
  absl::StatusOr<ScrubReport> Scrub(const Cancellation& cancellation = {});
  // Whether one of the shard's table files has been found damaged since the start.
  bool IsDamaged(ShardId shard) const;

  // Whether the shard's log may lack records that it had synced. Survives restarts.
  bool IsSuspect(ShardId shard) const;
  // Covers the shards that the store does not hold, too.
  absl::Status MarkAllSuspect();
  absl::Status ClearSuspect(ShardId shard);

  // Visits one table at a time, with every field in its files (oldest first), memtables and
  // uncommitted records. Of two types for one name, the first is given.
  absl::Status VisitSchemas(const SchemaVisitor& visit) { return CollectSchemas(*shards_, visit); }

  // Runs over all that is marked in each shard, on all cores. The store must outlive the stream.
  // UNAVAILABLE if one of them is not among Shards(). All pieces have rows.
  absl::StatusOr<StreamPtr> Query(const Fragment& fragment, std::span<const ShardId> shards,
                                  const Cancellation& cancellation = {});

  // As in Maintenance and Indexer.
  void SetVersionSource(Maintenance::VersionSource source) {
    maintenance_->SetVersionSource(std::move(source));
  }
  void SetShapeSource(Indexer::Source source) { indexer_->SetSource(std::move(source)); }
  // Returns once all that is committed is in files.
  absl::Status Flush() { return maintenance_->Flush(); }
  // Returns once all that is committed is compacted into TsFiles, with their indexes.
  absl::Status Seal() { return maintenance_->Seal(); }
  // For a store without background threads: does what they would.
  void RunDueJobs() { maintenance_->RunDueJobs(); }

  // OK unless the log or the catalog has failed in a way that only reopening the store can mend.
  absl::Status Health() const;
  StorageStatus Status() const;

 private:
  Store(const Environment& environment, StoreOptions options);

  absl::Status Recover();
  absl::Status Replay(const CatalogContents& contents);
  void AddGauges();
  // Waits while the shards that these go to hold much that their followers have not confirmed.
  absl::Status AwaitCommits(const std::map<ShardId, DecodedWrite>& writes) const;

  const Environment environment_;
  const StoreOptions options_;
  Reservation catalog_memory_;
  // Bounds what writes under way will add to memtables. It is apart from the process's budget, of
  // which they already hold some, so that they cannot starve each other.
  MemoryBudget unapplied_{share::UnappliedWrites(environment_.budget)};
  QueryQueue queries_{
      environment_.budget,
      environment_.metrics,
      {"node", share::NodeQueries(environment_.budget), options_.patience, options_.spill}};
  ThreadPool pool_;
  std::unique_ptr<DataDirectory> directory_;
  std::unique_ptr<ShardSet> shards_;
  std::unique_ptr<NodeLog> log_;
  std::unique_ptr<Indexer> indexer_;
  std::unique_ptr<Maintenance> maintenance_;
  std::unique_ptr<ShapeSearch> shapes_;
  std::unique_ptr<FragmentRunner> fragments_;
  std::unique_ptr<Suspects> suspects_;
  std::unique_ptr<LogReader> log_reader_;
  std::unique_ptr<ShardReplacer> replacer_;
  std::unique_ptr<Scrubber> scrubber_;
  std::vector<GaugeHandle> gauges_;
};

}  // namespace varve
