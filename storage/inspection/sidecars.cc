#include "storage/inspection/sidecars.h"

#include <algorithm>
#include <map>

#include "absl/hash/hash.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "storage/format/tsfile/chunks/tail.h"
#include "storage/format/tsfile/flat/metadata_reader.h"
#include "storage/inspection/file_kind.h"
#include "storage/table/file_cursor.h"

namespace varve {
namespace {

// For each device, the sum of its points' hashes, which does not depend on their order.
using Digests = std::map<std::string, uint64_t, std::less<>>;

uint64_t Digest(std::string_view field, std::span<const int64_t> times, const Column& values) {
  const size_t series = absl::HashOf(ToAbsl(field), values.type);
  uint64_t sum = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    const Word value =
        values.type == FieldType::kText ? absl::HashOf(ToAbsl(values.TextAt(i))) : values.words[i];
    sum += absl::HashOf(series, times[values.RowOf(i)], value);
  }
  return sum;
}

// Reading through the cursor checks the CRCs.
absl::StatusOr<Digests> DigestsByIndex(FileCursor& cursor) {
  const FileDescriptor& descriptor = cursor.descriptor();
  Digests digests;
  VARVE_RETURN_IF_ERROR(cursor.ReadAll([&](const std::string& device, Block& block) {
    tsfile::ScaleDown(block.times, descriptor.unit);
    for (const Column& column : block.columns) {
      digests[device] += Digest(descriptor.fields[column.field].name, block.times, column);
    }
  }));
  return digests;
}

// The offset of the device's metadata or, if it has none, of the metadata that does not list it.
uint64_t MetadataOffset(const ReadableFile& file, std::string_view device) {
  const auto metadata =
      tsfile::ReadFileMetadata(file, tsfile::Version::k000001).value_or(std::nullopt);
  if (!metadata) return file.size();
  const auto found = std::ranges::find(metadata->devices, device, &tsfile::DeviceEntry::device);
  return found == metadata->devices.end() ? metadata->offset : found->offset;
}

// Nothing if it is missing.
absl::StatusOr<std::optional<std::string>> ReadIfThere(FileSystem& fs, const std::string& path) {
  const auto file = fs.OpenForReading(path);
  if (absl::IsNotFound(file.status())) return std::nullopt;
  VARVE_RETURN_IF_ERROR(file.status());
  return ReadSidecar(**file);
}

constexpr std::string_view kIndexSuffix = ".idx";
constexpr std::string_view kBinaryModsSuffix = ".mods2";

// The usual name first.
std::vector<std::string> SidecarNames(const std::string& tsfile_path, std::string_view suffix) {
  const std::string usual = suffix == kIndexSuffix
                                ? IndexPathOf(tsfile_path)
                                : fmt::format("{}{}", WithoutGzipSuffix(tsfile_path), suffix);
  std::vector<std::string> names = {usual, usual + std::string(kGzipSuffix)};
  if (tsfile_path.ends_with(kGzipSuffix)) names.push_back(tsfile_path + std::string(suffix));
  return names;
}

// With those that cannot be looked at, so that reading them says why.
std::vector<std::string> FindSidecars(FileSystem& fs, const std::string& tsfile_path,
                                      std::string_view suffix) {
  std::vector<std::string> names = SidecarNames(tsfile_path, suffix);
  std::erase_if(names,
                [&](const std::string& name) { return absl::IsNotFound(fs.Stat(name).status()); });
  return names;
}

}  // namespace

std::string IndexPathOf(std::string_view tsfile_path) {
  constexpr std::string_view kExtension = ".tsfile";
  std::string_view stem = WithoutGzipSuffix(tsfile_path);
  if (stem.ends_with(kExtension)) stem.remove_suffix(kExtension.size());
  return fmt::format("{}{}", stem, kIndexSuffix);
}

std::string SidecarPath(FileSystem& fs, const std::string& tsfile_path, std::string_view suffix) {
  const std::vector<std::string> found = FindSidecars(fs, tsfile_path, suffix);
  return found.empty() ? SidecarNames(tsfile_path, suffix).front() : found.front();
}

std::vector<std::string> SidecarsOf(FileSystem& fs, const std::string& tsfile_path) {
  std::vector<std::string> all;
  for (const std::string_view suffix :
       {tsfile::kModsSuffix, kBinaryModsSuffix, tsfile::kResourceSuffix, kIndexSuffix}) {
    std::ranges::move(FindSidecars(fs, tsfile_path, suffix), std::back_inserter(all));
  }
  return all;
}

absl::StatusOr<bool> CheckAgainstIndex(FileSystem& fs, const ReadableFile& file,
                                       const PointFile& points) {
  const std::string index_path = SidecarPath(fs, file.path(), kIndexSuffix);
  auto index = fs.OpenForReading(index_path);
  if (absl::IsNotFound(index.status())) return false;
  VARVE_RETURN_IF_ERROR(index.status());
  VARVE_ASSIGN_OR_RETURN(const auto cursor, FileCursor::Open(*std::move(index), Borrow(file)));
  VARVE_ASSIGN_OR_RETURN(const Digests expected, DigestsByIndex(*cursor));
  Digests found;
  VARVE_RETURN_IF_ERROR(points.Visit({}, [&](const SeriesPage& page) {
    found[std::string(page.device)] += Digest(page.field, page.times, page.values);
    return absl::OkStatus();
  }));
  if (found == expected) return true;

  const auto [missed, extra] = std::ranges::mismatch(expected, found);
  const std::string& device = (missed == expected.end() ? extra : missed)->first;
  return Damaged(
      file.path(), MetadataOffset(file, device),
      fmt::format("its metadata and {} disagree about device {}", index_path, Quoted(device)));
}

absl::StatusOr<std::string> ReadSidecar(const ReadableFile& file) {
  std::string bytes;
  VARVE_RETURN_IF_ERROR(tsfile::ReadPart(file, 0, file.size(), bytes));
  return bytes;
}

absl::StatusOr<std::optional<tsfile::Resource>> ResourceOf(FileSystem& fs,
                                                           const std::string& tsfile_path) {
  const std::string path = SidecarPath(fs, tsfile_path, tsfile::kResourceSuffix);
  VARVE_ASSIGN_OR_RETURN(const std::optional<std::string> bytes, ReadIfThere(fs, path));
  if (!bytes) return std::nullopt;
  absl::StatusOr<tsfile::Resource> resource = tsfile::DecodeResource(*bytes, path);
  if (absl::IsUnimplemented(resource.status())) return std::nullopt;
  return resource;
}

absl::StatusOr<tsfile::Mods> ModsOf(FileSystem& fs, const std::string& tsfile_path) {
  for (const std::string& binary : FindSidecars(fs, tsfile_path, kBinaryModsSuffix)) {
    VARVE_ASSIGN_OR_RETURN(const auto file, fs.OpenForReading(binary));
    if (file->size() == 0) continue;
    return absl::UnimplementedError(
        fmt::format("{} holds deletions in IoTDB 2's binary form, which is not read", binary));
  }
  const std::string path = SidecarPath(fs, tsfile_path, tsfile::kModsSuffix);
  VARVE_ASSIGN_OR_RETURN(const std::optional<std::string> text, ReadIfThere(fs, path));
  for (const std::string& other : FindSidecars(fs, tsfile_path, tsfile::kModsSuffix)) {
    if (other == path) continue;
    VARVE_ASSIGN_OR_RETURN(const std::optional<std::string> copy, ReadIfThere(fs, other));
    if (copy == text) continue;
    return absl::FailedPreconditionError(
        fmt::format("{} has other deletions than {}", other, path));
  }
  return tsfile::Mods::Parse(text.value_or(""), path);
}

absl::StatusOr<tsfile::Resource> MeasureDevices(const PointFile& points) {
  tsfile::Resource devices;
  VARVE_RETURN_IF_ERROR(points.Visit({.sorted = false}, [&](const SeriesPage& page) {
    TimeRange& times =
        devices.try_emplace(std::string(page.device), TimeRange::None()).first->second;
    for (size_t i = 0; i < page.values.size(); ++i) times.Extend({page.TimeAt(i), page.TimeAt(i)});
    return absl::OkStatus();
  }));
  return devices;
}

}  // namespace varve
