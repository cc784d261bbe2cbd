#include "storage/shard/shard.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {

Shard::Shard(ShardId id, DataDirectory& directory, MemoryBudget& budget, const Clock& clock,
             const CatalogContents::Shard& stored)
    : id_(id), log_(id, budget, stored), data_(log_, directory, budget, clock, stored) {}

absl::Status Shard::Replay(LogRecord record) {
  // A record that does not follow is no loss if a later one cuts it off: it continued a history
  // that was abandoned, and that differs from the flushed one.
  if (!gap_.ok() && record.sequence() > gap_at_) return absl::OkStatus();
  gap_ = absl::OkStatus();
  if (record.sequence() <= data_.applied()) {
    // It is in the files, but it cut off whatever was logged before it with a later sequence.
    log_.Cut(data_.applied());
    return absl::OkStatus();
  }
  if (const absl::Status follows = log_.CheckFollows(record.position()); !follows.ok()) {
    gap_ = absl::DataLossError(fmt::format("log records are missing: {}", MessageOf(follows)));
    gap_at_ = std::min(record.sequence(), Next(log_.Last().sequence));
    return absl::OkStatus();
  }
  const Sequence known_committed = record.header().committed;
  VARVE_ASSIGN_OR_RETURN(PreparedRecord prepared, PreparedRecord::Of(std::move(record)));
  log_.Accept(std::move(prepared));
  log_.MarkCommitted(known_committed);
  data_.Apply();
  return absl::OkStatus();
}

void Shard::Retire() {
  data_.Retire();
  gate_.retired_ = true;
}

}  // namespace varve
