#include "storage/format/tsfile/flat/group_walk.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve::tsfile {
namespace {

// A chunk header or a footer with a longer name is taken for the end of the groups.
constexpr uint64_t kMaxNameBytes = uint64_t{64} << 10;
constexpr uint64_t kUsualNameBytes = 200;

// Reads enough at `offset` to hold a chunk header or a footer, both of which are a marker, a name
// and fewer than kChunkHeaderBytes more.
absl::Status ReadNamedPart(const ReadableFile& file, uint64_t offset, std::string& bytes) {
  const auto read = [&](uint64_t name_bytes) {
    return file.Read(offset, std::min(kChunkHeaderBytes + name_bytes, file.size() - offset), bytes);
  };
  VARVE_RETURN_IF_ERROR(read(kUsualNameBytes));
  ByteReader in(bytes);
  in.Byte();
  const uint64_t name_bytes = in.Big<uint32_t>();
  return name_bytes > kUsualNameBytes ? read(std::min(name_bytes, kMaxNameBytes))
                                      : absl::OkStatus();
}

}  // namespace

absl::StatusOr<uint64_t> WalkGroups(const ReadableFile& file,
                                    const std::function<void(GroupEntry)>& visit) {
  GroupEntry group{.offset = kHeadBytes};
  std::string bytes;
  for (uint64_t offset = kHeadBytes; offset < file.size();) {
    VARVE_RETURN_IF_ERROR(ReadNamedPart(file, offset, bytes));
    ByteReader in(bytes);
    if (bytes[0] != kGroupFooterMarker) {
      const absl::StatusOr<ChunkHeader> header = ReadChunkHeader(in);
      if (!header.ok()) break;
      group.chunks.push_back({std::string(header->field), header->type, offset});
      offset += in.position() + header->page_bytes;
      continue;
    }
    in.Byte();
    group.device = ReadBlob(in);
    const bool agrees =
        in.Big<uint64_t>() == offset - group.offset && in.Big<uint32_t>() == group.chunks.size();
    // A run of zeros would otherwise read as empty groups of a device without a name.
    if (!in.ok() || !agrees || (group.device.empty() && group.chunks.empty())) break;
    group.end = offset += in.position();
    visit(std::exchange(group, {.offset = offset}));
  }
  return group.offset;
}

absl::StatusOr<ChunkHeader> ReadHeaderOf(const ReadableFile& file, const ChunkEntry& entry) {
  std::string bytes;
  VARVE_RETURN_IF_ERROR(file.Read(entry.offset, kChunkHeaderBytes + entry.field.size(), bytes));
  ByteReader in(bytes);
  absl::StatusOr<ChunkHeader> header = ReadChunkHeader(in);
  if (!header.ok()) return Damaged(file.path(), entry.offset, MessageOf(header.status()));
  if (header->field != entry.field || header->type != entry.type) {
    return Damaged(file.path(), entry.offset, "a chunk's field is not what the metadata says");
  }
  header->field = entry.field;
  return header;
}

}  // namespace varve::tsfile
