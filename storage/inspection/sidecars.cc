#include "storage/inspection/sidecars.h"

#include <algorithm>
#include <map>

#include "absl/hash/hash.h"
#include "common/status.h"
#include "common/text.h"
#include "storage/format/tsfile/metadata_reader.h"
#include "storage/format/tsfile/tail.h"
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

}  // namespace

std::string IndexPathOf(std::string tsfile_path) {
  constexpr std::string_view kExtension = ".tsfile";
  if (tsfile_path.ends_with(kExtension)) tsfile_path.resize(tsfile_path.size() - kExtension.size());
  return tsfile_path + ".idx";
}

absl::StatusOr<bool> CheckAgainstIndex(FileSystem& fs, const ReadableFile& file,
                                       const PointFile& points) {
  const std::string index_path = IndexPathOf(file.path());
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
  const std::string path = tsfile_path + std::string(tsfile::kResourceSuffix);
  VARVE_ASSIGN_OR_RETURN(const std::optional<std::string> bytes, ReadIfThere(fs, path));
  if (!bytes) return std::nullopt;
  absl::StatusOr<tsfile::Resource> resource = tsfile::DecodeResource(*bytes, path);
  if (absl::IsUnimplemented(resource.status())) return std::nullopt;
  return resource;
}

absl::StatusOr<tsfile::Mods> ModsOf(FileSystem& fs, const std::string& tsfile_path) {
  const std::string path = tsfile_path + std::string(tsfile::kModsSuffix);
  if (const auto binary = fs.Stat(path + "2"); binary.ok() && binary->size > 0) {
    return absl::UnimplementedError(
        fmt::format("{}2 holds deletions in IoTDB 2's binary form, which is not read", path));
  }
  VARVE_ASSIGN_OR_RETURN(const std::optional<std::string> text, ReadIfThere(fs, path));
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
