#include "storage/jobs/salvage.h"

#include <algorithm>

#include "common/base/log.h"
#include "common/base/status.h"
#include "common/system/memory_shares.h"
#include "storage/jobs/flush.h"
#include "storage/log/log_replay.h"
#include "storage/log/sst_batch.h"
#include "storage/wal/wal_directory.h"
#include "storage/wal/wal_reader.h"

namespace varve {
namespace {

// Seals the sound part of the WAL, so that each shard's log can be judged and cut by itself. Until
// the last edit, the catalog changes only by marks and by flushes of committed records.
class Salvage {
 public:
  Salvage(DataDirectory& directory, MemoryBudget& budget, const Clock& clock)
      : directory_(directory),
        budget_(budget),
        clock_(clock),
        from_wal_(directory),
        tails_(directory) {}

  absl::Status Run() {
    VARVE_ASSIGN_OR_RETURN(contents_, LoadCatalog(directory_.catalog()));
    VARVE_RETURN_IF_ERROR(SealWal());
    for (const auto& [id, stored] : contents_.shards) VARVE_RETURN_IF_ERROR(CheckShard(id, stored));
    VARVE_ASSIGN_OR_RETURN(const auto tails, tails_.Finish(clock_.WallTime()));
    for (const SstInfo& sst : tails) edit_.AddSst(sst);

    bool may_exist = false;
    wal::Directory wal(directory_.fs(), directory_.WalPath(), directory_.id());
    VARVE_RETURN_IF_ERROR(CreateDirectories(directory_.fs(), directory_.WalPath()));
    VARVE_RETURN_IF_ERROR(wal.Start(new_segment_, may_exist).status());
    edit_.SetFirstWalSegment(new_segment_);
    from_wal_.Keep();
    tails_.Keep();
    VARVE_RETURN_IF_ERROR(directory_.catalog().Write(edit_));
    Discard(directory_.fs(), unneeded_);
    SetAside(directory_.fs(), damaged_);
    return absl::OkStatus();
  }

 private:
  absl::Status SealWal() {
    uint32_t segment = 0;
    absl::Status written;
    const absl::Status read = ReplayWal(
        directory_, contents_, segment,
        [&](const LogRecord& record) { return written = from_wal_.Add(*record.bytes()); });
    VARVE_RETURN_IF_ERROR(written);
    new_segment_ = segment;
    if (!read.ok()) VARVE_RETURN_IF_ERROR(AbandonWal(segment, read));
    VARVE_ASSIGN_OR_RETURN(const auto sealed, from_wal_.Finish(clock_.WallTime()));
    for (const SstInfo& sst : sealed) {
      contents_.shards[sst.shard].ssts.push_back(sst);
      edit_.AddSst(sst);
    }
    return absl::OkStatus();
  }

  absl::Status AbandonWal(uint32_t from, const absl::Status& cause) {
    if (!absl::IsDataLoss(cause)) return cause;
    Log(LogLevel::kError, "{}; dropping the WAL from there on, so any shard may lack records",
        MessageOf(cause));
    CatalogEdit mark;
    mark.SetAllSuspect();
    VARVE_RETURN_IF_ERROR(directory_.catalog().Write(mark));
    wal_is_damaged_ = true;

    const std::string wal = directory_.WalPath();
    VARVE_ASSIGN_OR_RETURN(const auto segments, ListWalSegments(directory_.fs(), wal));
    // Never the number of a missing segment, or a crash could leave the WAL looking whole.
    new_segment_ =
        std::max({from, contents_.started_wal_segment, segments.empty() ? 0 : segments.back()}) + 1;
    for (const uint32_t segment : segments) {
      if (segment >= from) damaged_.push_back(WalSegmentPath(wal, segment));
    }
    return absl::OkStatus();
  }

  absl::Status CheckShard(ShardId id, const CatalogContents::Shard& stored) {
    Shard shard(id, directory_, budget_, clock_, stored);
    absl::Status flushed;
    const auto replay = [&](LogRecord record) {
      VARVE_RETURN_IF_ERROR(shard.Replay(std::move(record)));
      if (shard.data().memtable_bytes() < share::MemtablesBeforeFlush(budget_) &&
          shard.data().frozen_count() == 0) {
        return flushed;
      }
      return flushed = FlushShard(shard, directory_, clock_);
    };
    absl::Status damage;
    size_t sound = 0;
    while (damage.ok() && sound < stored.ssts.size()) {
      damage = ReplaySst(directory_, stored.ssts[sound], stored.state.flushed, replay);
      if (damage.ok()) ++sound;
    }
    VARVE_RETURN_IF_ERROR(flushed);
    damage.Update(shard.FinishReplay());
    if (damage.ok() && (!wal_is_damaged_ || shard.TailIsAnchored())) return damage;
    if (!damage.ok()) VARVE_RETURN_IF_ERROR(Mark(id, damage));

    for (size_t i = 0; i < stored.ssts.size(); ++i) {
      edit_.RemoveSst(stored.ssts[i]);
      // After a gap, any of them may hold what was passed over.
      const bool replayed = i < sound && shard.FinishReplay().ok();
      (replayed ? unneeded_ : damaged_).push_back(directory_.SstPath(id, stored.ssts[i].number));
    }
    return KeepReplayed(shard);
  }

  absl::Status Mark(ShardId shard, const absl::Status& cause) {
    if (!absl::IsDataLoss(cause)) return cause;
    Log(LogLevel::kError, "{}; dropping the log of shard {} from there on", MessageOf(cause),
        Raw(shard));
    CatalogEdit mark;
    mark.SetSuspect(shard, true);
    return directory_.catalog().Write(mark);
  }

  // Makes what was replayed independent of the files that it came from.
  absl::Status KeepReplayed(Shard& shard) {
    VARVE_RETURN_IF_ERROR(FlushShard(shard, directory_, clock_));
    if (!shard.TailIsAnchored()) return absl::OkStatus();
    const ShardLog::Tail tail = shard.log().ReadTail(Next(shard.data().applied()), SIZE_MAX);
    for (const LogRecord& record : tail.records) VARVE_RETURN_IF_ERROR(tails_.Add(*record.bytes()));
    return absl::OkStatus();
  }

  DataDirectory& directory_;
  MemoryBudget& budget_;
  const Clock& clock_;
  CatalogContents contents_;
  SstBatch from_wal_;
  // The uncommitted records of the shards whose logs are cut.
  SstBatch tails_;
  bool wal_is_damaged_ = false;
  uint32_t new_segment_ = 0;
  CatalogEdit edit_;
  std::vector<std::string> unneeded_;
  std::vector<std::string> damaged_;
};

}  // namespace

absl::Status SalvageLog(DataDirectory& directory, MemoryBudget& budget, const Clock& clock) {
  return Annotate(Salvage(directory, budget, clock).Run(), "salvaging the log");
}

}  // namespace varve
