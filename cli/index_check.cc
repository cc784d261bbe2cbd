#include "cli/index_check.h"

#include <algorithm>
#include <map>

#include "absl/hash/hash.h"
#include "common/status.h"
#include "common/text.h"
#include "storage/format/tsfile/metadata_reader.h"
#include "storage/format/tsfile/reader.h"
#include "storage/table/file_cursor.h"

namespace varve::cli {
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
  cursor.Want(descriptor.fields);
  Digests digests;
  Block block;
  for (std::optional<std::string> device;;) {
    VARVE_ASSIGN_OR_RETURN(device, cursor.DeviceAfter(device));
    if (!device) return digests;
    uint64_t& digest = digests[*device];
    VARVE_RETURN_IF_ERROR(cursor.Seek(*device, {}));
    while (cursor.valid()) {
      VARVE_RETURN_IF_ERROR(cursor.Read(block));
      tsfile::ScaleDown(block.times, descriptor.unit);
      for (const Column& column : block.columns) {
        digest += Digest(descriptor.fields[column.field].name, block.times, column);
      }
      VARVE_RETURN_IF_ERROR(cursor.Next());
    }
  }
}

absl::StatusOr<Digests> DigestsByMetadata(const ReadableFile& file) {
  Digests digests;
  VARVE_RETURN_IF_ERROR(
      tsfile::VisitSeries(file, [&](std::string_view device, std::string_view field,
                                    std::span<const int64_t> times, const Column& values) {
        digests[std::string(device)] += Digest(field, times, values);
        return absl::OkStatus();
      }));
  return digests;
}

// The offset of the device's metadata or, if it has none, of the metadata that does not list it.
uint64_t MetadataOffset(const tsfile::FileMetadata& metadata, std::string_view device) {
  uint64_t end = 0;
  for (const tsfile::DeviceEntry& entry : metadata.devices) {
    if (entry.device == device) return entry.offset;
    end = std::max(end, entry.offset + entry.size);
  }
  return end;
}

}  // namespace

absl::Status CheckAgainstIndex(std::unique_ptr<ReadableFile> index, const ReadableFile& file) {
  const std::string index_path = index->path();
  VARVE_ASSIGN_OR_RETURN(auto chunks, PosixFileSystem().OpenForReading(file.path()));
  VARVE_ASSIGN_OR_RETURN(const auto cursor, FileCursor::Open(std::move(index), std::move(chunks)));
  VARVE_ASSIGN_OR_RETURN(const Digests expected, DigestsByIndex(*cursor));
  VARVE_ASSIGN_OR_RETURN(const Digests found, DigestsByMetadata(file));
  if (found == expected) return absl::OkStatus();

  const auto [missed, extra] = std::ranges::mismatch(expected, found);
  const std::string& device = (missed == expected.end() ? extra : missed)->first;
  VARVE_ASSIGN_OR_RETURN(const tsfile::FileMetadata metadata, tsfile::ReadFileMetadata(file));
  return Damaged(
      file.path(), MetadataOffset(metadata, device),
      fmt::format("its metadata and {} disagree about device {}", index_path, Quoted(device)));
}

}  // namespace varve::cli
