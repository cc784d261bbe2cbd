#include "storage/inspection/directory.h"

#include "common/base/status.h"
#include "common/base/text.h"
#include "storage/directory/directory_layout.h"
#include "storage/format/tsfile/encodings/time_unit.h"
#include "storage/inspection/file_kind.h"
#include "storage/inspection/sidecars.h"
#include "storage/inspection/sketch.h"

namespace varve {
namespace {

// Ends a cycle of symbolic links.
constexpr int kMaxDirectoryDepth = 24;
constexpr uint64_t kReadOnlyCatalogBytes = uint64_t{16} << 20;
// Where `./dev run sql` keeps PostgreSQL's files. They are not ours, there are over a thousand of
// them, and they come and go while it runs.
constexpr std::string_view kPostgresName = "postgres.d";

absl::Status WalkFrom(
    FileSystem& fs, const std::string& path, int depth,
    const std::function<void(const std::string&, const DirectoryEntry&, int)>& visit) {
  if (depth > kMaxDirectoryDepth) {
    return absl::InvalidArgumentError(fmt::format("{} is nested too deeply; is it a loop?", path));
  }
  VARVE_ASSIGN_OR_RETURN(const auto entries, fs.List(path));
  for (const DirectoryEntry& entry : entries) {
    const std::string inner = JoinPath(path, entry.name);
    visit(inner, entry, depth);
    if (!entry.is_directory || entry.name == kCatalogName || entry.name == kPostgresName) continue;
    VARVE_RETURN_IF_ERROR(WalkFrom(fs, inner, depth + 1, visit));
  }
  return absl::OkStatus();
}

// From its resource if it has one, as that is quicker.
absl::Status SketchDevicesOf(FileSystem& fs, const std::string& path, int depth,
                             const Sketcher& sketch) {
  VARVE_ASSIGN_OR_RETURN(const auto file, fs.OpenForReading(path));
  VARVE_ASSIGN_OR_RETURN(const auto points, OpenPoints(*file));
  const FileFacts& facts = points->facts();
  sketch({}, depth, facts.shortfall.empty() ? facts.format : facts.shortfall);
  VARVE_ASSIGN_OR_RETURN(std::optional<tsfile::Resource> devices, ResourceOf(fs, path));
  if (!devices) {
    VARVE_ASSIGN_OR_RETURN(devices, MeasureDevices(*points));
  }
  constexpr auto kUsualUnit = static_cast<int64_t>(tsfile::TimeUnit::kMillisecond);
  SketchDeviceTimes(*devices, facts.nanoseconds.value_or(kUsualUnit), depth, sketch);
  return absl::OkStatus();
}

void SketchCatalog(const CatalogContents& catalog, const Sketcher& sketch) {
  struct Totals {
    std::array<uint64_t, 2> files{};
    uint64_t points = 0;
    uint64_t bytes = 0;
  };
  std::map<TableName, Totals> tables;
  sketch({}, 0,
         fmt::format("catalog: directory {:016x}, WAL from segment {}", catalog.directory_id,
                     catalog.first_wal_segment));
  for (const auto& [id, shard] : catalog.shards) {
    sketch({}, 1,
           fmt::format("shard {}: flushed through sequence {}, {} devices, {} SST files", Raw(id),
                       Raw(shard.state.flushed), shard.devices, shard.ssts.size()));
    for (const FileInfo& file : shard.files) {
      Totals& totals = tables[catalog.tables.at(file.table)];
      ++totals.files[static_cast<size_t>(file.form)];
      totals.points += file.points;
      totals.bytes += file.bytes;
    }
  }
  for (const auto& [name, totals] : tables) {
    sketch({}, 1,
           fmt::format("table {} of database {}: {} points in {} paged tables and {} TsFiles, {}",
                       Quoted(name.table), Quoted(name.database), totals.points, totals.files[0],
                       totals.files[1], FormatBytes(totals.bytes)));
  }
}

}  // namespace

bool IsDataDirectory(FileSystem& fs, const std::string& path) {
  return fs.Stat(JoinPath(path, kMetaName)).ok() || fs.Stat(JoinPath(path, kCatalogName)).ok();
}

absl::Status WalkDirectory(
    FileSystem& fs, const std::string& path,
    const std::function<void(const std::string&, const DirectoryEntry&, int)>& visit) {
  return WalkFrom(fs, path, 0, visit);
}

absl::StatusOr<CatalogContents> ReadCatalogOf(FileSystem& fs, const std::string& path) {
  VARVE_ASSIGN_OR_RETURN(
      const auto catalog,
      KeyValueStore::Open(fs, JoinPath(path, kCatalogName),
                          {.memory_bytes = kReadOnlyCatalogBytes, .read_only = true}));
  VARVE_RETURN_IF_ERROR(catalog->Check());
  return LoadCatalog(*catalog);
}

absl::Status SketchDirectory(FileSystem& fs, const std::string& path, const Sketcher& sketch) {
  const bool is_ours = IsDataDirectory(fs, path);
  sketch({}, 0, fmt::format("{}: {}", path, is_ours ? "Varve data directory" : "directory"));
  VARVE_RETURN_IF_ERROR(WalkDirectory(
      fs, path, [&](const std::string& inner, const DirectoryEntry& entry, int depth) {
        if (entry.is_directory) return sketch({}, depth + 1, entry.name + "/");
        sketch({}, depth + 1, fmt::format("{} ({})", entry.name, FormatBytes(entry.size)));
        const FileKind kind = KindByName(inner);
        if (is_ours || (kind != FileKind::kTsFile && kind != FileKind::kNanoTs)) return;
        const absl::Status read = SketchDevicesOf(fs, inner, depth + 2, sketch);
        if (!read.ok()) sketch({}, depth + 2, std::string(MessageOf(read)));
      }));
  if (!is_ours) return absl::OkStatus();
  VARVE_ASSIGN_OR_RETURN(const CatalogContents catalog, ReadCatalogOf(fs, path));
  SketchCatalog(catalog, sketch);
  return absl::OkStatus();
}

}  // namespace varve
