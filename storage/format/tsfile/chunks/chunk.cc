#include "storage/format/tsfile/chunks/chunk.h"

#include "common/base/status.h"
#include "storage/format/tsfile/encodings/compression.h"

namespace varve::tsfile {

void WriteChunk(const ChunkHeader& header, const Page& page, const Statistics& statistics,
                std::string& out) {
  ByteWriter writer(out);
  writer.Byte(kChunkMarker);
  WriteBlob(writer, header.field);
  const size_t page_bytes_at = out.size();
  writer.Big(uint32_t{0});
  writer.Big(static_cast<uint16_t>(header.type));
  writer.Big(uint32_t{1});  // Pages.
  writer.Big(static_cast<uint16_t>(header.compression));
  writer.Big(static_cast<uint16_t>(header.encoding));
  writer.Big(int64_t{0});  // A tombstone time that nothing uses.

  const size_t page_at = out.size();
  writer.Big(page.uncompressed_bytes);
  writer.Big(static_cast<uint32_t>(page.stored.size()));
  writer.Big(page.count);
  writer.Big(page.times.max);
  writer.Big(page.times.min);
  statistics.WriteForPage(writer);
  writer.Bytes(page.stored);
  StoreBig(&out[page_bytes_at], static_cast<uint32_t>(out.size() - page_at));
}

absl::StatusOr<ChunkHeader> ReadChunkHeader(ByteReader& in) {
  const uint8_t marker = in.Byte();
  const std::string_view field = ReadBlob(in);
  const auto page_bytes = in.Big<uint32_t>();
  const auto type_code = in.Big<uint16_t>();
  const auto pages = in.Big<uint32_t>();
  const auto compression = in.Big<uint16_t>();
  const auto encoding_code = in.Big<uint16_t>();
  in.Big<int64_t>();
  if (!in.ok() || marker != kChunkMarker) return absl::DataLossError("no chunk starts here");

  const std::optional<FieldType> type = TypeFromCode(type_code);
  const std::optional<Encoding> encoding = EncodingFromCode(encoding_code);
  if (!type || !encoding || compression > static_cast<uint16_t>(Compression::kSnappy)) {
    return absl::DataLossError(
        fmt::format("a chunk has an unknown type ({}), encoding ({}) or compression ({})",
                    type_code, encoding_code, compression));
  }
  return ChunkHeader{field,     page_bytes, *type, static_cast<Compression>(compression),
                     *encoding, pages};
}

Page ReadPage(FieldType type, ByteReader& in) {
  Page page;
  page.uncompressed_bytes = in.Big<uint32_t>();
  const auto stored_bytes = in.Big<uint32_t>();
  page.count = in.Big<uint32_t>();
  page.times.max = in.Big<int64_t>();
  page.times.min = in.Big<int64_t>();
  ByteReader ahead = in;
  Statistics::SkipForPage(type, ahead);
  if (!ahead.ok()) in.Fail();
  page.statistics = in.Bytes(ahead.position() - in.position());
  page.stored = in.Bytes(stored_bytes);
  return page;
}

std::optional<PageBody> OpenPage(const Page& page, Compression compression, std::string& buffer) {
  const auto bytes = Uncompress(compression, page.stored, page.uncompressed_bytes, buffer);
  if (!bytes) return std::nullopt;
  ByteReader in(*bytes);
  const PageBody body{.times = in.Sized(), .values = in.Rest()};
  if (!in.ok()) return std::nullopt;
  return body;
}

}  // namespace varve::tsfile
