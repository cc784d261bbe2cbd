#include "storage/format/tsfile/flat/flat_sketch.h"

#include <algorithm>

#include "common/base/status.h"
#include "storage/format/tsfile/encodings/plain.h"
#include "storage/format/tsfile/flat/group_walk.h"

namespace varve::tsfile {
namespace {

std::string DigestText(FieldType type, const ChunkEntry::Summary& summary) {
  std::string text;
  for (size_t i = 0; i < kDigestKeys.size(); ++i) {
    const std::optional<std::string>& stored = summary.digest[i];
    if (!stored) continue;
    const FieldType shown = i + 1 == kDigestKeys.size() ? FieldType::kDouble : type;
    text += fmt::format("{}{} ", text.empty() ? "" : ", ", kDigestKeys[i]);
    if (Word word = 0; shown != FieldType::kText && DecodePlain(shown, *stored, {&word, 1})) {
      AppendValue(shown, word, text);
    } else {
      text += Quoted(*stored);
    }
  }
  return text;
}

absl::Status SketchGroup(const ReadableFile& file, const GroupEntry& group,
                         const Sketcher& sketch) {
  sketch(group.offset, 0,
         fmt::format("chunk group of {}: {} chunks, version {}, ends at {}", Quoted(group.device),
                     group.chunks.size(), group.version, group.end));
  for (const ChunkEntry& chunk : group.chunks) {
    VARVE_ASSIGN_OR_RETURN(const ChunkHeader header, ReadHeaderOf(file, chunk));
    sketch(chunk.offset, 1,
           fmt::format("chunk of {}: {}, {}, {}, {} pages in {} bytes", Quoted(chunk.field),
                       TypeName(chunk.type), EncodingName(static_cast<uint8_t>(header.encoding)),
                       CompressionName(static_cast<uint8_t>(header.compression)), header.pages,
                       header.page_bytes));
    if (!chunk.summary) continue;
    sketch({}, 2,
           fmt::format("{} points, times {} to {}", chunk.summary->count, chunk.summary->times.min,
                       chunk.summary->times.max));
    sketch({}, 2, DigestText(chunk.type, *chunk.summary));
  }
  sketch(group.end - kGroupFooterBytes - group.device.size(), 1, "chunk group footer");
  return absl::OkStatus();
}

void SketchMetadata(Version version, const FileMetadata& metadata, const Sketcher& sketch) {
  std::vector<DeviceEntry> devices = metadata.devices;
  std::ranges::sort(devices, {}, &DeviceEntry::offset);
  sketch((devices.empty() ? metadata.offset : devices[0].offset) - 1, 0, "metadata marker");
  for (const DeviceEntry& device : devices) {
    sketch(device.offset, 0,
           fmt::format("device metadata of {}: times {} to {}, {} bytes", Quoted(device.device),
                       device.times.min, device.times.max, device.size));
  }
  sketch(metadata.offset, 0,
         fmt::format("file metadata: {} devices, {} fields, author {}", devices.size(),
                     metadata.schema_fields,
                     metadata.author.empty() ? "none" : Quoted(metadata.author)));
  if (version == Version::k000001) {
    sketch({}, 1, fmt::format("{} chunks, {} invalid", metadata.chunks, metadata.invalid_chunks));
  }
  if (const std::optional<BloomFilter>& filter = metadata.bloom_filter) {
    sketch({}, 1,
           fmt::format("bloom filter: {} bits in {} bytes, {} hashes", filter->bits,
                       filter->bit_set.size(), filter->hashes));
  }
  const uint64_t end = metadata.offset + metadata.size;
  sketch(end, 0, fmt::format("file metadata size: {}", metadata.size));
  sketch(end + sizeof(uint32_t), 0, fmt::format("tail magic {}", TailMagicOf(version)));
}

}  // namespace

absl::Status SketchFlat(const ReadableFile& file, Version version,
                        std::span<const GroupEntry> groups,
                        const std::optional<FileMetadata>& metadata, const Sketcher& sketch) {
  sketch(0, 0, fmt::format("head magic {}", HeadOf(version)));
  for (const GroupEntry& group : groups) VARVE_RETURN_IF_ERROR(SketchGroup(file, group, sketch));
  if (metadata) SketchMetadata(version, *metadata, sketch);
  return absl::OkStatus();
}

}  // namespace varve::tsfile
