#pragma once

#include "storage/shard/shard_data.h"
#include "storage/shard/shard_gate.h"
#include "storage/shard/shard_log.h"

namespace varve {

// What a shard holds in memory, in three parts that each keep their own mutexes. A record enters
// log(), moves to data() once it is committed, and is written to files by a job that has passed
// gate(). The mutexes are taken in the opposite order. Thread-safe, except for the replay.
class Shard {
 public:
  using Extent = ShardData::Extent;

  // All three must outlive the shard.
  Shard(ShardId id, DataDirectory& directory, MemoryBudget& budget, const Clock& clock,
        const CatalogContents::Shard& stored);

  ShardId id() const { return id_; }
  ShardLog& log() { return log_; }
  const ShardLog& log() const { return log_; }
  ShardData& data() { return data_; }
  const ShardData& data() const { return data_; }
  ShardGate& gate() { return gate_; }
  const ShardGate& gate() const { return gate_; }

  // With only the devices in `ids`, if there are any, in its memtables.
  TableSnapshot Snapshot(const TableName& table, std::span<const std::string> ids) const {
    return data_.Snapshot(table, ids);
  }
  Extent ExtentOf(const TableName& table) const { return data_.ExtentOf(table); }
  // As ShardLog::CheckTokens().
  absl::Status CheckTokens(std::span<const Token> tokens) const { return log_.CheckTokens(tokens); }

  // Takes a record from the log at start, and applies what it shows to be committed.
  absl::Status Replay(LogRecord record);
  // After the last Replay(): DATA_LOSS if records were missing.
  absl::Status FinishReplay() const { return gap_; }
  // As ShardLog::TailIsAnchored().
  bool TailIsAnchored() const { return log_.TailIsAnchored(data_.applied()); }

  // Says, within ShardGate::Alone(), that the catalog no longer has this shard. It still answers
  // queries; its files and devices go when the last holder lets go.
  void Retire();

 private:
  const ShardId id_;
  ShardLog log_;
  ShardData data_;
  ShardGate gate_;

  // Set while replay is passing over records from `gap_at_` on, which did not follow the log.
  absl::Status gap_;
  Sequence gap_at_{};
};

}  // namespace varve
