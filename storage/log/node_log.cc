#include "storage/log/node_log.h"

#include <algorithm>

#include "common/base/status.h"
#include "storage/log/sst_batch.h"
#include "storage/table/live_file.h"
#include "storage/wal/wal_reader.h"

namespace varve {
namespace {

// Kept for the records that begin epochs: 31 commits of one frame each.
constexpr uint64_t kMaxReserveBytes = uint64_t{512} << 10;

// For each file, its last record that no later file of its shard has cut.
std::map<FileNumber, Sequence> LastUncut(const std::vector<SstInfo>& ssts) {
  std::map<FileNumber, Sequence> lasts;
  std::map<ShardId, Sequence> bounds;
  for (auto sst = ssts.rbegin(); sst != ssts.rend(); ++sst) {
    Sequence& bound = bounds.try_emplace(sst->shard, sst->last).first->second;
    lasts[sst->number] = std::min(sst->last, bound);
    bound = std::min(bound, Sequence{Raw(sst->first) - 1});
  }
  return lasts;
}

}  // namespace

absl::StatusOr<std::unique_ptr<NodeLog>> NodeLog::Open(DataDirectory& directory, const Clock& clock,
                                                       const StoreOptions& options, WalOptions wal,
                                                       const CatalogContents& contents,
                                                       const RecordVisitor& replay) {
  std::unique_ptr<NodeLog> log(new NodeLog(directory, clock, options));
  log->first_segment_ = contents.first_wal_segment;
  for (const auto& [id, shard] : contents.shards) {
    for (const SstInfo& sst : shard.ssts) {
      VARVE_RETURN_IF_ERROR(ReplaySst(directory, sst, shard.state.flushed, replay));
    }
    log->ssts_.insert(log->ssts_.end(), shard.ssts.begin(), shard.ssts.end());
  }
  std::ranges::sort(log->ssts_, {}, &SstInfo::number);
  uint32_t next_segment = 0;
  VARVE_RETURN_IF_ERROR(ReplayWal(directory, contents, next_segment, replay));

  wal.directory = directory.WalPath();
  wal.database_id = directory.id();
  wal.segment_bytes = options.wal_segment_bytes;
  wal.reserve_bytes = std::min(kMaxReserveBytes, wal.segment_bytes / 4);
  VARVE_ASSIGN_OR_RETURN(log->wal_, WalWriter::Open(directory.fs(), std::move(wal), next_segment));
  CatalogEdit edit;
  edit.SetStartedWalSegment(next_segment);
  VARVE_RETURN_IF_ERROR(directory.catalog().Write(edit));
  return log;
}

absl::Status NodeLog::SealSegments() {
  const std::lock_guard job(job_mutex_);
  for (const uint32_t end = wal_->current_segment(); first_segment_ < end;) {
    const uint32_t segment = first_segment_;
    VARVE_RETURN_IF_ERROR(SealSegment(segment));
    VARVE_RETURN_IF_ERROR(wal_->Recycle(segment));
  }
  return absl::OkStatus();
}

absl::Status NodeLog::SealSegment(uint32_t segment) {
  SstBatch batch(directory_);
  VARVE_RETURN_IF_ERROR(
      ReadWalSegment(directory_.fs(), directory_.WalPath(), segment, directory_.id(),
                     [&](ShardId, Sequence, std::string_view bytes) { return batch.Add(bytes); }));
  VARVE_ASSIGN_OR_RETURN(const std::vector<SstInfo> sealed, batch.Finish(clock_.WallTime()));

  CatalogEdit edit;
  edit.SetFirstWalSegment(segment + 1);
  for (const SstInfo& sst : sealed) edit.AddSst(sst);
  VARVE_RETURN_IF_ERROR(directory_.Publish(edit, batch.Keep()));
  const std::lock_guard lock(mutex_);
  ssts_.insert(ssts_.end(), sealed.begin(), sealed.end());
  first_segment_ = segment + 1;
  return absl::OkStatus();
}

absl::StatusOr<std::set<ShardId>> NodeLog::Trim(const FlushedSequences& flushed) {
  const std::lock_guard job(job_mutex_);
  uint64_t bytes = 0;
  for (const SstInfo& sst : ssts_) bytes += sst.bytes;
  const int64_t oldest_kept = clock_.WallTime() - options_.log_retention_time.count();

  CatalogEdit edit;
  std::vector<std::string> paths;
  std::vector<SstInfo> kept;
  std::set<ShardId> to_flush;
  // A shard's files go oldest first, so that what is left of its log has no holes.
  std::set<ShardId> has_kept;
  const std::map<FileNumber, Sequence> lasts = LastUncut(ssts_);
  std::map<ShardId, FileNumber> last_condemned;
  for (const SstInfo& sst : ssts_) {
    if (condemned_.contains(sst.number)) last_condemned[sst.shard] = sst.number;
  }
  std::vector<std::string> damaged;
  for (const SstInfo& sst : ssts_) {
    const bool expired = bytes > options_.log_retention_bytes || sst.sealed_at < oldest_kept ||
                         sst.number <= last_condemned[sst.shard];
    const auto found = flushed.find(sst.shard);
    const bool is_flushed = found != flushed.end() && lasts.at(sst.number) <= found->second;
    if (expired) bytes -= sst.bytes;
    if (expired && !is_flushed) to_flush.insert(sst.shard);
    if (expired && is_flushed && !has_kept.contains(sst.shard)) {
      edit.RemoveSst(sst);
      (condemned_.contains(sst.number) ? damaged : paths)
          .push_back(directory_.SstPath(sst.shard, sst.number));
    } else {
      kept.push_back(sst);
      has_kept.insert(sst.shard);
    }
  }
  if (kept.size() == ssts_.size()) return to_flush;
  VARVE_RETURN_IF_ERROR(directory_.catalog().Write(edit));
  {
    const std::lock_guard lock(mutex_);
    ssts_ = std::move(kept);
  }
  Discard(directory_.fs(), paths);
  SetAside(directory_.fs(), damaged);
  return to_flush;
}

void NodeLog::Condemn(const SstInfo& sst) {
  const std::lock_guard job(job_mutex_);
  condemned_.insert(sst.number);
}

absl::Status NodeLog::AbandonSegment(std::span<const LogRecord> kept) {
  const std::lock_guard job(job_mutex_);
  const uint32_t segment = first_segment_;
  CatalogEdit edit;
  std::vector<std::string> paths;
  for (const SstInfo& sst : ssts_) {
    edit.RemoveSst(sst);
    paths.push_back(directory_.SstPath(sst.shard, sst.number));
  }
  SstBatch batch(directory_);
  for (const LogRecord& record : kept) VARVE_RETURN_IF_ERROR(batch.Add(*record.bytes()));
  VARVE_ASSIGN_OR_RETURN(std::vector<SstInfo> written, batch.Finish(clock_.WallTime()));
  for (const SstInfo& sst : written) edit.AddSst(sst);
  edit.SetFirstWalSegment(segment + 1);
  VARVE_RETURN_IF_ERROR(directory_.Publish(edit, batch.Keep()));
  {
    const std::lock_guard lock(mutex_);
    ssts_ = std::move(written);
    first_segment_ = segment + 1;
  }
  Discard(directory_.fs(), paths);
  SetAside(directory_.fs(), {WalSegmentPath(directory_.WalPath(), segment)});
  return absl::OkStatus();
}

void NodeLog::Forget(ShardId shard) {
  const std::lock_guard job(job_mutex_);
  std::vector<std::string> paths;
  for (const SstInfo& sst : ssts_) {
    if (sst.shard == shard) paths.push_back(directory_.SstPath(shard, sst.number));
  }
  {
    const std::lock_guard lock(mutex_);
    std::erase_if(ssts_, [&](const SstInfo& sst) { return sst.shard == shard; });
  }
  Discard(directory_.fs(), paths);
}

NodeLog::Extent NodeLog::ExtentOf(ShardId shard) const {
  Extent extent;
  {
    const std::lock_guard lock(mutex_);
    for (const SstInfo& sst : ssts_) {
      if (sst.shard == shard) extent.ssts.push_back(sst);
    }
    extent.first_segment = first_segment_;
  }
  std::tie(extent.open_segment, extent.end_page) = wal_->synced_end();
  return extent;
}

FileTotals NodeLog::Totals() const {
  FileTotals totals{.files = Backlog() + 1, .bytes = wal_->current_bytes()};
  for (uint32_t segment = first_segment_; segment < wal_->current_segment(); ++segment) {
    const auto file = directory_.fs().Stat(WalSegmentPath(directory_.WalPath(), segment));
    if (file.ok()) totals.bytes += file->size;
  }
  const std::lock_guard lock(mutex_);
  totals.files += ssts_.size();
  for (const SstInfo& sst : ssts_) totals.bytes += sst.bytes;
  return totals;
}

}  // namespace varve
