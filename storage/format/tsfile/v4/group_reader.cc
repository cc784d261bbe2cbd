#include "storage/format/tsfile/v4/group_reader.h"

#include <algorithm>
#include <functional>

#include "common/model/block_slicing.h"
#include "storage/format/tsfile/encodings/compression.h"
#include "storage/format/tsfile/encodings/encoding.h"
#include "storage/format/tsfile/v4/decoding.h"
#include "storage/format/tsfile/v4/format.h"

namespace varve::tsfile::v4 {
namespace {

struct OnlyPage {
  uint8_t encoding = 0;
  std::string_view body;
};

// Nothing unless `chunk` is one page of that type.
std::optional<OnlyPage> OpenOnlyPage(std::string_view chunk, DataType type, std::string& buffer) {
  ByteReader in(chunk);
  const bool one_page = (in.Byte() & kKindBits) == kOnePageChunkMarker;
  ReadString(in);
  in.Varint();  // The size of the page.
  const bool same_type = in.Byte() == static_cast<uint8_t>(type);
  const Compression compression{in.Byte()};
  const uint8_t encoding = in.Byte();
  const uint64_t body_bytes = in.Varint();
  const std::string_view stored = in.Sized();
  if (!in.done() || !one_page || !same_type || compression != Compression::kZstd) return {};
  const std::optional<std::string_view> body = Uncompress(compression, stored, body_bytes, buffer);
  return body ? std::optional(OnlyPage{encoding, *body}) : std::nullopt;
}

bool DecodeTimePage(const OnlyPage& page, size_t rows, std::vector<int64_t>& times) {
  return DecodeTimes(page.body, rows, times) &&
         std::ranges::adjacent_find(times, std::greater_equal()) == times.end();
}

bool DecodeValuePage(const OnlyPage& page, const ChunkRef& chunk, uint32_t rows, Column& column) {
  column.Clear();
  column.field = chunk.field;
  column.type = chunk.type;
  ByteReader in(page.body);
  const Presence presence = ReadPresence(in);
  if (!in.ok() || presence.rows != rows) return false;
  if (chunk.count != rows) presence.List(column.rows);
  return (chunk.count == rows || column.rows.size() == chunk.count) &&
         Decode(page.encoding, in.Rest(), chunk.count, column);
}

}  // namespace

absl::Status ReadGroup(const ReadableFile& file, TimeUnit unit, const ChunkRef& times,
                       std::span<const ChunkRef> chunks, Block& out) {
  out.times.clear();
  out.columns.resize(chunks.size());
  std::vector<ChunkRef> all(chunks.begin(), chunks.end());
  all.push_back(times);
  std::string buffer;
  const auto decode = [&](uint32_t i, std::string_view bytes) -> std::string {
    const bool is_time = i == chunks.size();
    const DataType type = is_time ? DataType::kTimeColumn : static_cast<DataType>(all[i].type);
    const std::optional<OnlyPage> page = OpenOnlyPage(bytes, type, buffer);
    if (!page) return kChunkIsAnother;
    const bool sound = is_time ? DecodeTimePage(*page, times.count, out.times)
                               : DecodeValuePage(*page, all[i], times.count, out.columns[i]);
    return sound ? "" : kChunkIsMalformed;
  };
  absl::Status status = FetchChunks(file, all, decode);
  if (!status.ok()) out = Block();
  DropEmptyRows(out);
  ScaleUp(out.times, unit);
  return status;
}

}  // namespace varve::tsfile::v4
