#include "storage/inspection/sketch.h"

#include "absl/strings/str_split.h"
#include "absl/time/time.h"
#include "common/base/status.h"
#include "common/records/log_record.h"
#include "storage/format/sst/sst_reader.h"
#include "storage/format/tsfile/encodings/time_unit.h"
#include "storage/format/turdb/meta_file.h"
#include "storage/inspection/file_kind.h"
#include "storage/inspection/sidecars.h"
#include "storage/inspection/tree_file.h"
#include "storage/similarity/index_file.h"
#include "storage/wal/wal_format.h"
#include "storage/wal/wal_reader.h"

namespace varve {
namespace {

absl::StatusOr<std::string> RecordText(std::string_view bytes, std::string_view path,
                                       uint64_t offset) {
  constexpr std::array kKinds = {"epoch start", "write", "delete"};
  const absl::StatusOr<LogRecord::Header> header = DecodeRecordHeader(bytes);
  if (!header.ok()) return Annotate(header.status(), fmt::format("{}: offset {}", path, offset));
  return fmt::format("shard {}, epoch {}, sequence {}: {}, {} bytes", Raw(header->shard),
                     Raw(header->position.epoch), Raw(header->position.sequence),
                     kKinds.at(static_cast<size_t>(header->kind)), bytes.size());
}

absl::Status SketchWal(const ReadableFile& file, const Sketcher& sketch) {
  std::string bytes;
  VARVE_RETURN_IF_ERROR(file.Read(0, wal::kHeaderBytes, bytes));
  const wal::Header header = wal::UncheckedHeader(bytes);
  sketch(0, 0,
         fmt::format("header: segment {} of directory {:016x}, salt {:016x}", header.segment,
                     header.database_id, header.salt));
  uint32_t latest = 0;
  const auto describe = [&](WalPages commit, ShardId, Sequence, std::string_view record) {
    const uint64_t offset = wal::FrameOffset(commit.begin);
    if (std::exchange(latest, commit.begin) != commit.begin) {
      sketch(offset, 0, fmt::format("commit of {} frames", commit.end - commit.begin));
    }
    absl::StatusOr<std::string> text = RecordText(record, file.path(), offset);
    if (text.ok()) sketch({}, 1, *text);
    return text.status();
  };
  VARVE_ASSIGN_OR_RETURN(const WalEnd end, ScanWalFile(Borrow(file), describe));
  if (end.torn_bytes > 0) {
    return Damaged(file.path(), end.offset,
                   "the last commit is not whole; after a crash that is a write that was never "
                   "acknowledged, and the next start drops it");
  }
  if (end.offset < file.size()) sketch(end.offset, 0, "unused space");
  return absl::OkStatus();
}

absl::Status SketchSst(const ReadableFile& file, const Sketcher& sketch) {
  VARVE_ASSIGN_OR_RETURN(const auto reader, sst::Reader::Open(Borrow(file)));
  const sst::Header& header = reader->header();
  sketch(0, 0,
         fmt::format("header: {} rows, {}, {}", header.row_count,
                     header.compressed ? "Snappy" : "uncompressed",
                     header.checksummed ? "with checksums" : "no checksums"));
  sketch({}, 1,
         fmt::format("sequences {} to {}, times {} to {}", header.min_key, header.max_key,
                     header.min_time, header.max_time));
  sketch(header.index_offset, 0, fmt::format("tree, with its root at {}", header.root_offset));
  sketch(header.data_offset, 0, fmt::format("rows, in {} bytes", header.data_size));
  return reader->ScanJson([&](const sst::Row& row) {
    if (row.sequence < header.min_key || row.sequence > header.max_key) {
      return Damaged(file.path(), row.offset, "the row's sequence is outside the header's range");
    }
    sketch(row.offset, 1,
           fmt::format("row {}: time {}, {} bytes of JSON, {} of trailer", row.sequence, row.time,
                       row.json.size(), row.payload.size()));
    return absl::OkStatus();
  });
}

absl::Status SketchSimilarityIndex(const ReadableFile& file, const Sketcher& sketch) {
  VARVE_ASSIGN_OR_RETURN(const auto index, IndexFile::Open(Borrow(file)));
  const turdb::HnswHeader& header = index->header();
  sketch(0, 0,
         fmt::format("header: file {} of table {}, {} windows, M {}, ef_construction {}",
                     header.index_id, header.table_id, header.node_count, header.m,
                     header.ef_construction));
  for (const IndexedField& field : index->fields()) {
    sketch({}, 0,
           fmt::format("field {}, in windows of {} points", Quoted(field.shape.field.name),
                       field.shape.window));
    for (const GraphEntry& entry : field.graphs) {
      VARVE_ASSIGN_OR_RETURN(const WindowGraph graph, index->Read(field, entry));
      sketch(entry.offset, 1,
             fmt::format("graph: {} points of {} devices, {} to {}, {} layers", graph.values.size(),
                         graph.parts.size(), Quoted(entry.first_device), Quoted(entry.last_device),
                         graph.layers.size()));
    }
  }
  sketch(index->directory_offset(), 0, "directory");
  return absl::OkStatus();
}

absl::Status SketchSmallFile(const ReadableFile& file, FileKind kind, const Sketcher& sketch) {
  VARVE_ASSIGN_OR_RETURN(const std::string bytes, ReadSidecar(file));
  if (kind == FileKind::kResource) {
    VARVE_ASSIGN_OR_RETURN(const auto devices, tsfile::DecodeResource(bytes, file.path()));
    sketch(0, 0, fmt::format("the least and greatest times of {} devices", devices.size()));
    SketchDeviceTimes(devices, static_cast<int64_t>(tsfile::TimeUnit::kMillisecond), 1, sketch);
  } else if (kind == FileKind::kMods) {
    for (const absl::string_view line : absl::StrSplit(bytes, '\n', absl::SkipWhitespace())) {
      sketch(line.data() - bytes.data(), 0, std::string(line));
    }
    return tsfile::Mods::Parse(bytes, file.path()).status();
  } else {
    VARVE_ASSIGN_OR_RETURN(const turdb::Meta meta, turdb::DecodeMeta(bytes, file.path()));
    sketch(0, 0,
           fmt::format("header: {} databases, next table ID {}, next file number {}",
                       meta.schema_count, meta.next_table_id, meta.next_index_id));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status SketchFile(const ReadableFile& file, const Sketcher& sketch) {
  VARVE_ASSIGN_OR_RETURN(const FileKind kind, KindOfFile(file));
  const auto title = [&](std::string_view format) {
    sketch({}, 0, fmt::format("{}: {}, {} bytes", file.path(), format, file.size()));
  };
  if (HoldsPoints(kind) || kind == FileKind::kUnknown) {
    VARVE_ASSIGN_OR_RETURN(const auto points, OpenPoints(file));
    title(points->facts().format);
    VARVE_RETURN_IF_ERROR(points->Sketch(sketch));
    if (!points->facts().shortfall.empty()) sketch({}, 0, points->facts().shortfall);
    return absl::OkStatus();
  }
  title(KindName(kind));
  if (kind == FileKind::kWal) return SketchWal(file, sketch);
  if (kind == FileKind::kSst) return SketchSst(file, sketch);
  if (kind == FileKind::kIndex) return SketchTree(file, turdb::FileKind::kIndex, sketch);
  if (kind == FileKind::kSimilarityIndex) return SketchSimilarityIndex(file, sketch);
  return SketchSmallFile(file, kind, sketch);
}

void SketchDeviceTimes(const std::map<std::string, TimeRange, std::less<>>& devices,
                       int64_t nanoseconds, int depth, const Sketcher& sketch) {
  const auto show = [&](int64_t time) {
    return fmt::format("{} ({})", time,
                       absl::FormatTime("%Y-%m-%dT%H:%M:%E*SZ",
                                        absl::UnixEpoch() + absl::Nanoseconds(nanoseconds) * time,
                                        absl::UTCTimeZone()));
  };
  for (const auto& [device, times] : devices) {
    sketch({}, depth,
           fmt::format("device {}, start time {}, end time {}", Quoted(device), show(times.min),
                       show(times.max)));
  }
}

}  // namespace varve
