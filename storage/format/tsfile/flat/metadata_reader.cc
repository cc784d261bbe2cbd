#include "storage/format/tsfile/flat/metadata_reader.h"

#include <algorithm>
#include <string_view>

#include "common/base/bytes.h"
#include "common/base/status.h"
#include "storage/format/tsfile/chunks/tail.h"

namespace varve::tsfile {
namespace {

TimeRange ReadTimeRange(ByteReader& in) { return {in.Big<int64_t>(), in.Big<int64_t>()}; }

void ReadSchema(ByteReader& in, FileMetadata& metadata) {
  ReadList(in, [&] {
    ++metadata.schema_fields;
    ReadBlob(in);
    ReadBlob(in);
    in.Bytes(3 * sizeof(uint16_t));  // Type, encoding and compression.
    ReadList(in, [&] {
      const bool is_unit = ReadBlob(in) == kTimeUnitProperty;
      const std::string_view value = ReadBlob(in);
      if (is_unit) metadata.unit = UnitNamed(value);
    });
  });
}

void ReadCountsAndBloomFilter(ByteReader& in, FileMetadata& metadata) {
  metadata.chunks = in.Big<uint32_t>();
  metadata.invalid_chunks = in.Big<uint32_t>();
  if (in.remaining() > 0) metadata.bloom_filter = BloomFilter::Read(in);
}

ChunkEntry ReadChunkEntry(Version version, ByteReader& in) {
  ChunkEntry chunk{.field = std::string(ReadBlob(in)), .offset = in.Big<uint64_t>()};
  ChunkEntry::Summary summary{.count = in.Big<uint64_t>(), .times = ReadTimeRange(in)};
  if (const std::optional<FieldType> type = TypeFromCode(in.Big<uint16_t>())) {
    chunk.type = *type;
  } else {
    in.Fail();
  }
  ReadList(in, [&] {
    const size_t key = version == Version::k080
                           ? std::ranges::find(kDigestKeys, ReadBlob(in)) - kDigestKeys.begin()
                           : in.Big<uint16_t>();
    const std::string_view value = ReadBlob(in);
    if (key < summary.digest.size()) summary.digest[key] = value;
  });
  chunk.summary = std::move(summary);
  return chunk;
}

}  // namespace

absl::StatusOr<std::optional<FileMetadata>> ReadFileMetadata(const ReadableFile& file,
                                                             Version version) {
  VARVE_ASSIGN_OR_RETURN(const std::optional<Tail> tail, ReadTail(file, version));
  if (!tail) return std::nullopt;

  FileMetadata metadata{.offset = tail->offset, .size = static_cast<uint32_t>(tail->bytes.size())};
  ByteReader in(tail->bytes);
  ReadList(in, [&] {
    metadata.devices.push_back({.device = std::string(ReadBlob(in)),
                                .offset = in.Big<uint64_t>(),
                                .size = in.Big<uint32_t>(),
                                .times = ReadTimeRange(in)});
  });
  ReadSchema(in, metadata);
  if (version == Version::k080 && in.Big<uint32_t>() != kMetadataVersion080) in.Fail();
  if (in.Byte() != 0) metadata.author = ReadBlob(in);
  if (version == Version::k000001) ReadCountsAndBloomFilter(in, metadata);
  if (!in.done()) {
    return Damaged(file.path(), tail->offset + in.position(), "the file's metadata is malformed");
  }
  VARVE_ASSIGN_OR_RETURN(metadata.written_by_varve, IsVarve(metadata.author, file.path()));
  std::ranges::sort(metadata.devices, {}, &DeviceEntry::device);
  if (std::ranges::adjacent_find(metadata.devices, {}, &DeviceEntry::device) !=
      metadata.devices.end()) {
    return Damaged(file.path(), tail->offset, "a device is listed twice");
  }
  return metadata;
}

absl::StatusOr<std::vector<GroupEntry>> ReadGroupEntries(const ReadableFile& file, Version version,
                                                         const DeviceEntry& device) {
  std::string bytes;
  VARVE_RETURN_IF_ERROR(ReadPart(file, device.offset, device.size, bytes));
  std::vector<GroupEntry> groups;
  ByteReader in(bytes);
  if (ReadTimeRange(in) != device.times) in.Fail();
  ReadList(in, [&] {
    if (ReadBlob(in) != device.device) in.Fail();
    GroupEntry group{.device = device.device,
                     .offset = in.Big<uint64_t>(),
                     .end = in.Big<uint64_t>(),
                     .version = in.Big<uint64_t>()};
    ReadList(in, [&] { group.chunks.push_back(ReadChunkEntry(version, in)); });
    groups.push_back(std::move(group));
  });
  if (!in.done()) {
    return Damaged(file.path(), device.offset + in.position(),
                   fmt::format("the metadata of device {} is malformed", Quoted(device.device)));
  }
  return groups;
}

}  // namespace varve::tsfile
