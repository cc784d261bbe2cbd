#include "storage/log/log_replay.h"

#include "common/base/log.h"
#include "common/base/status.h"
#include "storage/format/sst/sst_reader.h"
#include "storage/table/live_file.h"
#include "storage/wal/wal_reader.h"

namespace varve {
namespace {

absl::Status Replay(std::string_view path, std::string_view bytes, const RecordVisitor& visitor) {
  absl::StatusOr<LogRecord> record = LogRecord::Decode(std::string(bytes));
  const absl::Status status = record.ok() ? visitor(*std::move(record)) : record.status();
  return status.ok() ? status : Annotate(status, fmt::format("replaying {}", path));
}

absl::Status ReplaySegment(const DataDirectory& directory, uint32_t segment, bool is_last,
                           const RecordVisitor& visitor) {
  const std::string wal = directory.WalPath();
  const std::string path = WalSegmentPath(wal, segment);
  if (is_last) {
    const auto torn = RepairWalTail(directory.fs(), wal, segment, directory.id());
    // Damage is met again below, after the records that come before it.
    if (!torn.ok() && !absl::IsDataLoss(torn.status())) return torn.status();
    if (torn.value_or(0) > 0) {
      Log(LogLevel::kWarning, "{}: dropped {} bytes of a torn last commit", path, *torn);
    }
  }
  return ReadWalSegment(
      directory.fs(), wal, segment, directory.id(),
      [&](ShardId, Sequence, std::string_view bytes) { return Replay(path, bytes, visitor); });
}

}  // namespace

absl::Status ReplaySst(const DataDirectory& directory, const SstInfo& sst, Sequence flushed,
                       const RecordVisitor& visitor) {
  if (sst.last < flushed) return absl::OkStatus();
  const std::string path = directory.SstPath(sst.shard, sst.number);
  VARVE_ASSIGN_OR_RETURN(auto file, OpenLive(directory.fs(), path));
  VARVE_ASSIGN_OR_RETURN(const auto reader, sst::Reader::Open(std::move(file)));
  return reader->Scan(static_cast<int64_t>(flushed),
                      [&](const sst::Row& row) { return Replay(path, row.payload, visitor); });
}

absl::Status ReplayWal(const DataDirectory& directory, const CatalogContents& contents,
                       uint32_t& segment, const RecordVisitor& visitor) {
  const std::string wal = directory.WalPath();
  VARVE_ASSIGN_OR_RETURN(const auto segments, ListWalSegments(directory.fs(), wal));
  const uint32_t first = contents.first_wal_segment;
  segment = first;
  const auto missing = [&] {
    return absl::DataLossError(fmt::format("{} is missing", WalSegmentPath(wal, segment)));
  };
  for (const uint32_t found : segments) {
    if (found < first) {
      Discard(directory.fs(), {WalSegmentPath(wal, found)});
      continue;
    }
    if (found != segment) return missing();
    VARVE_RETURN_IF_ERROR(ReplaySegment(directory, segment, found == segments.back(), visitor));
    ++segment;
  }
  // A segment is sealed only once the next exists.
  return (segment == first && first > 1) || segment <= contents.started_wal_segment
             ? missing()
             : absl::OkStatus();
}

}  // namespace varve
