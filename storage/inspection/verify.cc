#include "storage/inspection/verify.h"

#include <algorithm>
#include <map>

#include "common/base/status.h"
#include "storage/directory/directory_layout.h"
#include "storage/inspection/directory.h"
#include "storage/inspection/file_kind.h"
#include "storage/inspection/sidecars.h"
#include "storage/inspection/sketch.h"
#include "storage/table/file_check.h"
#include "storage/wal/wal_reader.h"

namespace varve {
namespace {

absl::Status CheckAgainstResource(FileSystem& fs, const std::string& path,
                                  const PointFile& points) {
  VARVE_ASSIGN_OR_RETURN(const std::optional<tsfile::Resource> resource, ResourceOf(fs, path));
  if (!resource) return absl::OkStatus();
  VARVE_ASSIGN_OR_RETURN(const tsfile::Resource measured, MeasureDevices(points));
  for (const auto& [device, times] : measured) {
    const auto listed = resource->find(device);
    if (listed != resource->end() && listed->second.Contains(times)) continue;
    return Damaged(SidecarPath(fs, path, tsfile::kResourceSuffix), 0,
                   fmt::format("it does not cover device {}, which has times {} to {}",
                               Quoted(device), times.min, times.max));
  }
  return absl::OkStatus();
}

absl::Status VerifyAlone(const ReadableFile& file) {
  VARVE_ASSIGN_OR_RETURN(const FileKind kind, KindOfFile(file));
  // Describing these reads all of them.
  if (!HoldsPoints(kind)) return SketchFile(file, [](auto&&...) {});
  VARVE_ASSIGN_OR_RETURN(const auto points, OpenPoints(file));
  VARVE_RETURN_IF_ERROR(points->Verify());
  const std::string& shortfall = points->facts().shortfall;
  return shortfall.empty() ? absl::OkStatus() : absl::DataLossError(shortfall);
}

absl::Status VerifyPath(FileSystem& fs, const std::string& path) {
  VARVE_ASSIGN_OR_RETURN(const auto file, OpenLive(fs, path));
  return VerifyFile(fs, *file);
}

// How to check each file that a data directory must have, by its path.
using Checks = std::map<std::string, std::function<absl::Status()>>;

void AddWalChecks(FileSystem& fs, const std::string& path, const CatalogContents& catalog,
                  Checks& checks) {
  if (catalog.started_wal_segment == 0) return;
  const std::string wal = JoinPath(path, kWalName);
  uint32_t last = std::max(catalog.first_wal_segment, catalog.started_wal_segment);
  for (const uint32_t number : ListWalSegments(fs, wal).value_or(std::vector<uint32_t>())) {
    // A gap is reported once, however far a stray name is from the rest.
    if (number > last) last = std::min(number, last + 2);
  }
  for (uint32_t number = catalog.first_wal_segment; number <= last; ++number) {
    checks[WalSegmentPath(wal, number)] = [&fs, wal, number, last, id = catalog.directory_id] {
      VARVE_RETURN_IF_ERROR(VerifyPath(fs, WalSegmentPath(wal, number)));
      // These also check whose segment it is, and the second that it is complete.
      const auto ignore = [](auto&&...) { return absl::OkStatus(); };
      return number == last ? ReadWalPages(fs, wal, number, id, {}, ignore)
                            : ReadWalSegment(fs, wal, number, id, ignore);
    };
  }
}

Checks ChecksOf(FileSystem& fs, const std::string& path, const CatalogContents& catalog) {
  Checks checks;
  const auto add = [&](const std::string& file) {
    checks[file] = [&fs, file] { return VerifyPath(fs, file); };
  };
  add(JoinPath(path, kMetaName));
  AddWalChecks(fs, path, catalog, checks);
  for (const auto& [id, shard] : catalog.shards) {
    for (const SstInfo& sst : shard.ssts) add(SstPathIn(path, id, sst.number));
    for (const FileInfo& info : shard.files) {
      const std::string stem = StemIn(path, catalog.tables.at(info.table), info);
      const std::vector<std::string> parts = LiveFile::PathsOf(stem, info.form);
      add(parts.front());
      if (const auto shapes = stem + std::string(kSimilaritySuffix); fs.Stat(shapes).ok())
        add(shapes);
      checks[parts.back()] = [&fs, stem, info, file = parts.back()] {
        VARVE_RETURN_IF_ERROR(VerifyPath(fs, file));
        DescriptorPool pool(fs, 2);
        return CheckFile(LiveFile(pool, stem, info), fs);
      };
    }
  }
  return checks;
}

class DirectoryVerifier {
 public:
  DirectoryVerifier(FileSystem& fs, std::string path) : fs_(fs), path_(std::move(path)) {}

  VerifyReport Run() {
    Take(WalkDirectory(fs_, path_, [&](const std::string& path, const DirectoryEntry& entry, int) {
      if (!entry.is_directory && KindByName(path) != FileKind::kUnknown) sizes_[path] = entry.size;
    }));
    if (!IsDataDirectory(fs_, path_) || !CheckByCatalog()) {
      for (const auto& [path, size] : sizes_) Count(path, VerifyPath(fs_, path));
    }
    return std::move(report_);
  }

 private:
  // A damaged sidecar is met twice.
  void Take(const absl::Status& checked, bool is_excused = false) {
    if (checked.ok()) return;
    auto& list = is_excused ? report_.notes : report_.damage;
    if (std::ranges::count(list, MessageOf(checked)) == 0) list.emplace_back(checked.message());
  }

  void Count(const std::string& path, const absl::Status& checked) {
    ++report_.files;
    if (const auto found = sizes_.find(path); found != sizes_.end()) report_.bytes += found->second;
    // IoTDB's sidecars have forms that are not read. Any other file that cannot be checked may
    // be damaged, which can look just like a version that is not read.
    const FileKind kind = KindByName(path);
    Take(checked, absl::IsUnimplemented(checked) &&
                      (kind == FileKind::kResource || kind == FileKind::kMods));
  }

  // False if the catalog cannot be read. A server may replace files meanwhile, so whatever fails is
  // tried once more, if the catalog still names it.
  bool CheckByCatalog() {
    absl::StatusOr<CatalogContents> catalog = ReadCatalogOf(fs_, path_);
    if (!catalog.ok()) catalog = ReadCatalogOf(fs_, path_);
    Take(catalog.status());
    if (!catalog.ok()) return false;
    const Checks checks = ChecksOf(fs_, path_, *catalog);
    std::vector<std::string> failed;
    for (const auto& [path, check] : checks) {
      check().ok() ? Count(path, absl::OkStatus()) : failed.push_back(path);
    }
    const Checks again = failed.empty()
                             ? checks
                             : ChecksOf(fs_, path_, ReadCatalogOf(fs_, path_).value_or(*catalog));
    for (const std::string& path : failed) {
      if (const auto found = again.find(path); found != again.end()) Count(path, found->second());
    }
    for (const auto& [path, size] : sizes_) {
      if (!checks.contains(path)) {
        report_.notes.push_back(path + " is not in the catalog, so it is not in use or checked");
      }
    }
    return true;
  }

  FileSystem& fs_;
  const std::string path_;
  // Of the files whose names are those of data files.
  std::map<std::string, uint64_t> sizes_;
  VerifyReport report_;
};

}  // namespace

absl::Status VerifyFile(FileSystem& fs, const ReadableFile& file) {
  VARVE_RETURN_IF_ERROR(VerifyAlone(file));
  VARVE_ASSIGN_OR_RETURN(const FileKind kind, KindOfFile(file));
  if (kind != FileKind::kTsFile) return absl::OkStatus();
  VARVE_ASSIGN_OR_RETURN(const auto points, OpenPoints(file));
  VARVE_RETURN_IF_ERROR(CheckAgainstIndex(fs, file, *points).status());
  return CheckAgainstResource(fs, file.path(), *points);
}

VerifyReport VerifyDirectory(FileSystem& fs, const std::string& path) {
  return DirectoryVerifier(fs, path).Run();
}

}  // namespace varve
