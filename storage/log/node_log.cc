#include "storage/log/node_log.h"

#include <algorithm>

#include "absl/cleanup/cleanup.h"
#include "common/log.h"
#include "common/status.h"
#include "storage/format/sst/sst_reader.h"
#include "storage/format/sst/sst_writer.h"
#include "storage/log/wal_reader.h"
#include "storage/table/live_file.h"

namespace varve {
namespace {

absl::Status Replay(std::string_view path, std::string_view bytes, const NodeLog::Visitor& replay) {
  absl::StatusOr<LogRecord> record = LogRecord::Decode(std::string(bytes));
  return Annotate(record.ok() ? replay(*std::move(record)) : record.status(),
                  fmt::format("replaying {}", path));
}

// What a reader that knows nothing of Varve sees of a record.
std::string JsonHead(const LogRecord::Header& header, size_t bytes) {
  return fmt::format(R"({{"shard":{},"epoch":{},"kind":"{}","bytes":{}}})", Raw(header.shard),
                     Raw(header.position.epoch),
                     header.kind == RecordKind::kWrite ? "write" : "epoch_start", bytes);
}

}  // namespace

absl::StatusOr<std::unique_ptr<NodeLog>> NodeLog::Open(DataDirectory& directory, const Clock& clock,
                                                       const StoreOptions& options, WalOptions wal,
                                                       const CatalogContents& contents,
                                                       const Visitor& replay) {
  std::unique_ptr<NodeLog> log(new NodeLog(directory, clock, options));
  log->first_segment_ = contents.first_wal_segment;
  for (const auto& [id, shard] : contents.shards) {
    VARVE_RETURN_IF_ERROR(log->ReplaySsts(shard, replay));
    log->ssts_.insert(log->ssts_.end(), shard.ssts.begin(), shard.ssts.end());
  }
  std::ranges::sort(log->ssts_, {}, &SstInfo::number);
  VARVE_ASSIGN_OR_RETURN(const uint32_t next_segment, log->ReplaySegments(replay));

  wal.directory = directory.WalPath();
  wal.database_id = directory.id();
  wal.segment_bytes = options.wal_segment_bytes;
  VARVE_ASSIGN_OR_RETURN(log->wal_, WalWriter::Open(directory.fs(), std::move(wal), next_segment));
  return log;
}

absl::Status NodeLog::ReplaySsts(const CatalogContents::Shard& shard, const Visitor& replay) {
  // The flushed record is replayed too, as it may have cut records with later sequences.
  const Sequence from = shard.state.flushed;
  for (const SstInfo& sst : shard.ssts) {
    if (sst.last < from) continue;
    const std::string path = directory_.SstPath(sst.shard, sst.number);
    VARVE_ASSIGN_OR_RETURN(auto file, OpenLive(directory_.fs(), path));
    VARVE_ASSIGN_OR_RETURN(const auto reader, sst::Reader::Open(std::move(file)));
    VARVE_RETURN_IF_ERROR(reader->Scan(static_cast<int64_t>(from), [&](const sst::Row& row) {
      return Replay(path, row.payload, replay);
    }));
  }
  return absl::OkStatus();
}

absl::StatusOr<uint32_t> NodeLog::ReplaySegments(const Visitor& replay) {
  FileSystem& fs = directory_.fs();
  const std::string wal_path = directory_.WalPath();
  VARVE_ASSIGN_OR_RETURN(const auto segments, ListWalSegments(fs, wal_path));
  uint32_t next = first_segment_;
  const auto missing = [&] {
    return absl::DataLossError(fmt::format("{} is missing", WalSegmentPath(wal_path, next)));
  };
  for (const uint32_t segment : segments) {
    const std::string path = WalSegmentPath(wal_path, segment);
    if (segment < first_segment_) {
      Discard(fs, {path});
      continue;
    }
    if (segment != next) return missing();
    if (segment == segments.back()) {
      VARVE_ASSIGN_OR_RETURN(const uint64_t torn,
                             RepairWalTail(fs, wal_path, segment, directory_.id()));
      if (torn > 0)
        Log(LogLevel::kWarning, "{}: dropped {} bytes of a torn last commit", path, torn);
    }
    VARVE_RETURN_IF_ERROR(ReadWalSegment(
        fs, wal_path, segment, directory_.id(),
        [&](ShardId, Sequence, std::string_view bytes) { return Replay(path, bytes, replay); }));
    ++next;
  }
  // A segment is sealed only once the next exists.
  if (next == first_segment_ && next > 1) return missing();
  return next;
}

absl::Status NodeLog::SealSegments() {
  const std::lock_guard job(job_mutex_);
  for (const uint32_t end = wal_->current_segment(); first_segment_ < end;) {
    VARVE_RETURN_IF_ERROR(SealSegment(first_segment_));
    VARVE_RETURN_IF_ERROR(wal_->Recycle(first_segment_++));
  }
  return absl::OkStatus();
}

absl::Status NodeLog::SealSegment(uint32_t segment) {
  struct Output {
    FileNumber number{};
    std::unique_ptr<sst::Writer> writer;
  };
  FileSystem& fs = directory_.fs();
  std::map<ShardId, Output> outputs;
  std::vector<std::string> paths;
  absl::Cleanup discard = [&] { Discard(fs, paths); };

  const auto add = [&](ShardId shard, Sequence sequence, std::string_view bytes) -> absl::Status {
    Output& output = outputs[shard];
    if (output.writer == nullptr) {
      VARVE_ASSIGN_OR_RETURN(output.number, directory_.NewFileNumber());
      paths.push_back(directory_.SstPath(shard, output.number));
      VARVE_RETURN_IF_ERROR(directory_.EnsureParent(paths.back()));
      VARVE_ASSIGN_OR_RETURN(output.writer, sst::Writer::Create(fs, paths.back()));
    }
    VARVE_ASSIGN_OR_RETURN(const LogRecord::Header header, DecodeRecordHeader(bytes));
    return output.writer->Add(static_cast<int64_t>(sequence), header.time,
                              JsonHead(header, bytes.size()), bytes);
  };
  VARVE_RETURN_IF_ERROR(ReadWalSegment(fs, directory_.WalPath(), segment, directory_.id(), add));

  CatalogEdit edit;
  edit.SetFirstWalSegment(segment + 1);
  std::vector<SstInfo> sealed;
  for (const auto& [shard, output] : outputs) {
    sst::Writer& writer = *output.writer;
    VARVE_RETURN_IF_ERROR(writer.Finish());
    VARVE_RETURN_IF_ERROR(fs.SyncDirectory(ParentOf(directory_.SstPath(shard, output.number))));
    sealed.push_back({output.number, shard, static_cast<Sequence>(writer.min_key()),
                      static_cast<Sequence>(writer.max_key()), writer.size(), clock_.WallTime()});
    edit.AddSst(sealed.back());
  }
  // From here the catalog may name the files even if it reports a failure.
  std::move(discard).Cancel();
  VARVE_RETURN_IF_ERROR(directory_.catalog().Write(edit));
  const std::lock_guard lock(mutex_);
  ssts_.insert(ssts_.end(), sealed.begin(), sealed.end());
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
  for (const SstInfo& sst : ssts_) {
    const bool expired = bytes > options_.log_retention_bytes || sst.sealed_at < oldest_kept;
    const auto found = flushed.find(sst.shard);
    const bool is_flushed = found != flushed.end() && sst.last <= found->second;
    if (expired) bytes -= sst.bytes;
    if (expired && !is_flushed) to_flush.insert(sst.shard);
    if (expired && is_flushed && !has_kept.contains(sst.shard)) {
      edit.RemoveSst(sst);
      paths.push_back(directory_.SstPath(sst.shard, sst.number));
    } else {
      kept.push_back(sst);
      has_kept.insert(sst.shard);
    }
  }
  if (paths.empty()) return to_flush;
  VARVE_RETURN_IF_ERROR(directory_.catalog().Write(edit));
  {
    const std::lock_guard lock(mutex_);
    ssts_ = std::move(kept);
  }
  Discard(directory_.fs(), paths);
  return to_flush;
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
