#include "storage/format/tsfile/metadata_reader.h"

#include <algorithm>
#include <charconv>
#include <optional>
#include <string_view>

#include "common/bytes.h"
#include "common/status.h"
#include "storage/format/tsfile/format.h"

namespace varve::tsfile {
namespace {

// The size of the file's metadata, then the magic.
constexpr uint64_t kTailBytes = sizeof(uint32_t) + kMagic.size();
constexpr uint64_t kTimeRangeBytes = 2 * sizeof(int64_t);

// Calls `read_item` for each item of a list with a 32-bit count, until `in` fails.
template <typename ReadItem>
void ReadList(ByteReader& in, const ReadItem& read_item) {
  for (auto left = in.Big<uint32_t>(); left > 0 && in.ok(); --left) read_item();
}

absl::Status CheckHead(const ReadableFile& file) {
  std::string head;
  VARVE_RETURN_IF_ERROR(file.Read(0, kHeadBytes, head));
  if (!head.starts_with(kMagic)) return Damaged(file.path(), 0, "this is not a TsFile");
  const std::string version = head.substr(kMagic.size());
  if (version == kVersion) return absl::OkStatus();
  // From version 3 on, the version is one binary byte.
  const auto byte = static_cast<uint8_t>(version[0]);
  return absl::UnimplementedError(
      fmt::format("{}: this TsFile has version {}, but only version {} can be read", file.path(),
                  byte < ' ' ? std::to_string(byte) : Quoted(version), kVersion));
}

// Returns the offset of the file's metadata, which it puts in `bytes`.
absl::StatusOr<uint64_t> ReadTail(const ReadableFile& file, std::string& bytes) {
  const uint64_t tail_at = file.size() - kTailBytes;
  VARVE_RETURN_IF_ERROR(file.Read(tail_at, kTailBytes, bytes));
  if (tail_at < kHeadBytes || !bytes.ends_with(kMagic)) {
    return absl::FailedPreconditionError(
        fmt::format("{}: this TsFile is not closed: it ends at offset {} without its metadata, so "
                    "it is still being written or was cut short",
                    file.path(), file.size()));
  }
  const auto size = LoadBig<uint32_t>(bytes.data());
  if (size > tail_at - kHeadBytes) {
    return Damaged(file.path(), tail_at, "the metadata's size is more than the file holds");
  }
  VARVE_RETURN_IF_ERROR(file.Read(tail_at - size, size, bytes));
  return tail_at - size;
}

void SkipSchema(ByteReader& in) {
  ReadList(in, [&] {
    ReadBlob(in);
    ReadBlob(in);
    in.Bytes(3 * sizeof(uint16_t));  // Type, encoding and compression.
    ReadList(in, [&] {
      ReadBlob(in);
      ReadBlob(in);
    });
  });
}

void SkipCountsAndBloomFilter(ByteReader& in) {
  in.Bytes(2 * sizeof(uint32_t));
  if (in.remaining() == 0) return;
  ReadBlob(in);
  in.Bytes(2 * sizeof(uint32_t));
}

// Nothing if the author is not Varve.
std::optional<uint64_t> VarveVersion(std::string_view author) {
  if (!author.starts_with(kAuthorPrefix)) return std::nullopt;
  author.remove_prefix(kAuthorPrefix.size());
  uint64_t version = 0;
  const auto result = std::from_chars(author.data(), author.data() + author.size(), version);
  if (result.ec != std::errc()) return std::nullopt;
  return version;
}

ChunkEntry ReadChunkEntry(ByteReader& in) {
  ChunkEntry chunk;
  chunk.field = ReadBlob(in);
  chunk.offset = in.Big<uint64_t>();
  chunk.count = in.Big<uint64_t>();
  in.Bytes(kTimeRangeBytes);
  if (const std::optional<FieldType> type = TypeFromCode(in.Big<uint16_t>())) {
    chunk.type = *type;
  } else {
    in.Fail();
  }
  ReadList(in, [&] {  // The statistics.
    in.Big<uint16_t>();
    ReadBlob(in);
  });
  return chunk;
}

}  // namespace

absl::StatusOr<FileMetadata> ReadFileMetadata(const ReadableFile& file) {
  VARVE_RETURN_IF_ERROR(CheckHead(file));
  std::string bytes;
  VARVE_ASSIGN_OR_RETURN(const uint64_t offset, ReadTail(file, bytes));

  FileMetadata metadata;
  ByteReader in(bytes);
  ReadList(in, [&] {
    metadata.devices.push_back({.device = std::string(ReadBlob(in)),
                                .offset = in.Big<uint64_t>(),
                                .size = in.Big<uint32_t>()});
    in.Bytes(kTimeRangeBytes);
  });
  SkipSchema(in);
  const std::optional<uint64_t> version = VarveVersion(in.Byte() != 0 ? ReadBlob(in) : "");
  SkipCountsAndBloomFilter(in);
  if (!in.done()) {
    return Damaged(file.path(), offset + in.position(), "the file's metadata is malformed");
  }
  if (version && *version > kAuthorVersion) {
    return NewerVersion(file.path(), *version, kAuthorVersion);
  }
  metadata.written_by_varve = version.has_value();
  std::ranges::sort(metadata.devices, {}, &DeviceEntry::device);
  if (std::ranges::adjacent_find(metadata.devices, {}, &DeviceEntry::device) !=
      metadata.devices.end()) {
    return Damaged(file.path(), offset, "a device is listed twice");
  }
  return metadata;
}

absl::StatusOr<std::vector<ChunkEntry>> ReadChunkEntries(const ReadableFile& file,
                                                         const DeviceEntry& device) {
  std::string bytes;
  VARVE_RETURN_IF_ERROR(file.Read(device.offset, device.size, bytes));
  std::vector<ChunkEntry> chunks;
  ByteReader in(bytes);
  in.Bytes(kTimeRangeBytes);
  ReadList(in, [&] {
    if (ReadBlob(in) != device.device) in.Fail();
    in.Bytes(3 * sizeof(uint64_t));  // The group's start, end and version.
    ReadList(in, [&] { chunks.push_back(ReadChunkEntry(in)); });
  });
  if (!in.done()) {
    return Damaged(file.path(), device.offset + in.position(),
                   fmt::format("the metadata of device {} is malformed", Quoted(device.device)));
  }
  return chunks;
}

}  // namespace varve::tsfile
