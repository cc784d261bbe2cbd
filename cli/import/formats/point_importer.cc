// Files with types of their own are read twice. The first reading checks them all and chooses the
// fields' types, so that nothing is stored if one is damaged or has deletions that cannot be
// applied.

#include <algorithm>
#include <charconv>
#include <set>
#include <tuple>

#include "absl/strings/str_split.h"
#include "cli/files/unpacking_file_system.h"
#include "cli/import/formats/point_sender.h"
#include "cli/import/formats/sst_points.h"
#include "cli/import/job/importer.h"
#include "common/base/status.h"
#include "storage/format/tsfile/encodings/format.h"
#include "storage/inspection/directory.h"
#include "storage/inspection/file_kind.h"
#include "storage/inspection/sidecars.h"

namespace varve::cli {
namespace {

struct PointSource {
  std::string path;
  // Null for one that is opened only while it is read.
  std::unique_ptr<ReadableFile> file;
  // No group of it is older.
  uint64_t version = 0;
  bool is_unsequence = false;
  tsfile::Mods mods;
};

// Of two points with one time, that of the higher rank wins.
using Rank = std::tuple<int, uint64_t, bool>;

// The IoTDB that writes version 4 prefers whatever arrived out of order. Those before it did so
// only between equal versions.
Rank RankOf(const PointSource& source, bool is_version_4, uint64_t group_version) {
  const int tier = !is_version_4 ? 0 : source.is_unsequence ? 2 : 1;
  return {tier, std::max(group_version, source.version), source.is_unsequence};
}

// Some groups of one source.
struct Pass {
  Rank rank;
  size_t source = 0;
  VisitOptions groups;
};

class PointImporter {
 public:
  PointImporter(ImportJob& job, std::vector<PointSource> sources, std::string_view default_device)
      : job_(job), sources_(std::move(sources)), default_device_(default_device), sender_(job) {}

  absl::Status Run(std::string_view name) {
    for (size_t i = 0; i < sources_.size(); ++i) {
      VARVE_RETURN_IF_ERROR(
          With(sources_[i], [&](const ReadableFile& file, const PointFile& points) {
            return Survey(i, file, points);
          }));
    }
    VARVE_RETURN_IF_ERROR(sender_.ChooseTypes());
    const absl::Status read = SendAll();
    VARVE_RETURN_IF_ERROR(sender_.Finish(name, sources_.size()));
    return read;
  }

 private:
  absl::Status With(const PointSource& source,
                    const std::function<absl::Status(const ReadableFile&, const PointFile&)>& use) {
    VARVE_ASSIGN_OR_RETURN(const auto file,
                           source.file != nullptr
                               ? Borrow(*source.file)
                               : UnpackingFileSystem().OpenForReading(source.path));
    VARVE_ASSIGN_OR_RETURN(kind_, KindOfFile(*file));
    const ImportOptions& options = job_.options;
    const std::string device_key = !options.device_column.empty() ? options.device_column
                                   : options.device.empty()       ? "device"
                                                                  : "";
    VARVE_ASSIGN_OR_RETURN(const auto points,
                           kind_ == FileKind::kSst
                               ? OpenSstPoints(*file, device_key, default_device_)
                               : OpenPoints(*file));
    return use(*file, *points);
  }

  absl::Status Survey(size_t position, const ReadableFile& file, const PointFile& points) {
    PointSource& source = sources_[position];
    const FileFacts& facts = points.facts();
    if (kind_ == FileKind::kTsFile) {
      VARVE_RETURN_IF_ERROR(CheckAgainstIndex(UnpackingFileSystem(), file, points).status());
      VARVE_RETURN_IF_ERROR(ReadMods(source, facts));
    }
    std::set<uint64_t> versions;
    VARVE_RETURN_IF_ERROR(points.Visit({.sorted = false}, [&](const SeriesPage& page) {
      versions.insert(page.version);
      return sender_.Survey(source.path, facts, page);
    }));
    // In a directory, a file that IoTDB had only just begun is no fault.
    if (versions.empty() && !facts.shortfall.empty() && source.file != nullptr) {
      return absl::DataLossError(facts.shortfall);
    }
    std::string head;
    VARVE_RETURN_IF_ERROR(file.Read(0, std::min<uint64_t>(file.size(), kKindBytes), head));
    const bool is_version_4 = head.starts_with(tsfile::HeadOf(tsfile::Version::k4));
    for (const uint64_t version : versions) {
      passes_.push_back(
          {RankOf(source, is_version_4, version), position, {false, version, version}});
    }
    Report(source, facts);
    return absl::OkStatus();
  }

  static absl::Status ReadMods(PointSource& source, const FileFacts& facts) {
    absl::StatusOr<tsfile::Mods> mods = ModsOf(UnpackingFileSystem(), source.path);
    if (mods.ok() && !mods->empty() && !facts.shortfall.empty()) {
      mods = absl::UnimplementedError(fmt::format(
          "{} has deletions, but its TsFile is not closed, so it is not known which points they "
          "came after",
          SidecarPath(UnpackingFileSystem(), source.path, tsfile::kModsSuffix)));
    }
    if (!mods.ok()) {
      return {mods.status().code(),
              fmt::format("{}; nothing was imported. Have IoTDB apply them by a merge, or remove "
                          "that file to import the deleted points too",
                          MessageOf(mods.status()))};
    }
    source.mods = *std::move(mods);
    return absl::OkStatus();
  }

  void Report(const PointSource& source, const FileFacts& facts) const {
    Progress& progress = job_.progress;
    const ImportOptions& options = job_.options;
    const TimeUnit unit = sender_.UnitOf(facts);
    progress.Found("", source.path);
    progress.Found("format", facts.format);
    progress.Found("times", unit.name);
    if (!source.mods.empty()) progress.Found("deletions", "from its .mods");
    if (!facts.shortfall.empty()) progress.Warn(facts.shortfall);
    if (options.time_unit && options.time_unit != unit) {
      progress.Warn(fmt::format("{} says that its times are in {}, so --time-unit does not apply",
                                source.path, unit.name));
    }
    if (kind_ != FileKind::kSst && !(options.device + options.device_column).empty()) {
      progress.Warn(source.path + " names its own devices, so --device does not apply");
    }
  }

  // What is sent later wins.
  absl::Status SendAll() {
    std::ranges::stable_sort(passes_, {}, &Pass::rank);
    for (size_t i = 0; i < passes_.size();) {
      Pass pass = passes_[i];
      while (++i < passes_.size() && passes_[i].source == pass.source) {
        pass.groups.max_version = passes_[i].groups.max_version;
      }
      const PointSource& source = sources_[pass.source];
      VARVE_RETURN_IF_ERROR(With(source, [&](const ReadableFile&, const PointFile& points) {
        const FileFacts& facts = points.facts();
        return points.Visit(pass.groups, [&](const SeriesPage& page) {
          const uint64_t written = facts.has_versions ? page.version : page.offset;
          return sender_.Send(source.path, facts, page, source.mods.DeletedFrom(page, written));
        });
      }));
    }
    return absl::OkStatus();
  }

  ImportJob& job_;
  std::vector<PointSource> sources_;
  const std::string default_device_;
  PointSender sender_;
  std::vector<Pass> passes_;
  // Of the file that is open.
  FileKind kind_ = FileKind::kUnknown;
};

// IoTDB names a file MILLISECONDS-VERSION, and perhaps more numbers.
std::pair<uint64_t, uint64_t> VersionAndTimeOf(std::string_view path) {
  const std::string_view name = path.substr(path.rfind('/') + 1);
  std::pair<uint64_t, uint64_t> numbers;
  const char* const dash = std::from_chars(name.begin(), name.end(), numbers.second).ptr;
  if (dash != name.end() && *dash == '-') std::from_chars(dash + 1, name.end(), numbers.first);
  return numbers;
}

// `path` starts below the directory that is imported. A database may have either name too.
bool IsUnsequence(std::string_view path) {
  for (const absl::string_view name : absl::StrSplit(ToAbsl(path), '/')) {
    if (name == "sequence" || name == "unsequence") return name == "unsequence";
  }
  return false;
}

// Why a TsFile of a directory is passed over, if it is.
std::string WhyPassedOver(FileSystem& fs, const std::string& path) {
  const std::string unpacked(WithoutGzipSuffix(path));
  if (unpacked != path && fs.Stat(unpacked).ok()) {
    return fmt::format("{} is left out, as {} lies beside it", path, unpacked);
  }
  const auto source = ByteSource::Open(path);
  return source.ok() && (*source)->head().empty() ? path + " is empty" : "";
}

}  // namespace

absl::Status ImportPointFile(ImportJob& job, std::unique_ptr<ReadableFile> file,
                             std::string_view default_device) {
  const std::string path = file->path();
  std::vector<PointSource> sources;
  sources.push_back({path, std::move(file)});
  return PointImporter(job, std::move(sources), default_device).Run(path);
}

absl::Status ImportDirectory(ImportJob& job, const std::string& path) {
  FileSystem& fs = UnpackingFileSystem();
  std::vector<PointSource> sources;
  std::string ours = IsDataDirectory(fs, path) ? path : "";
  VARVE_RETURN_IF_ERROR(
      WalkDirectory(fs, path, [&](const std::string& inner, const DirectoryEntry& entry, int) {
        if (entry.is_directory && IsDataDirectory(fs, inner)) ours = inner;
        if (entry.is_directory || KindByName(inner) != FileKind::kTsFile) return;
        if (const std::string why = WhyPassedOver(fs, inner); !why.empty()) {
          return job.progress.Warn(why);
        }
        sources.push_back({.path = inner,
                           .version = VersionAndTimeOf(inner).first,
                           .is_unsequence = IsUnsequence(inner.substr(path.size()))});
      }));
  if (!ours.empty()) {
    return absl::InvalidArgumentError(fmt::format(
        "{} is a Varve data directory, whose TsFiles are not all of its data; serve it, and use "
        "backup or export",
        ours));
  }
  if (sources.empty()) {
    return absl::InvalidArgumentError(fmt::format(
        "{0} is a directory without TsFiles; name other files one by one, like {0}/*.csv", path));
  }
  // This decides between equal ranks.
  std::ranges::stable_sort(sources, {},
                           [](const PointSource& source) { return VersionAndTimeOf(source.path); });
  return PointImporter(job, std::move(sources), "").Run(path);
}

}  // namespace varve::cli
