#include "storage/format/tsfile/v4/chunk_reader.h"

#include <algorithm>
#include <bit>

#include "absl/strings/escaping.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "storage/format/points/point_file.h"
#include "storage/format/tsfile/chunks/tail.h"
#include "storage/format/tsfile/encodings/compression.h"
#include "storage/format/tsfile/encodings/encoding.h"
#include "storage/format/tsfile/v4/decoding.h"

namespace varve::tsfile::v4 {
namespace {

// A chunk header, without its name.
constexpr uint64_t kMaxChunkHeaderBytes = 14;
// Holds any page header but one with long text in its statistics.
constexpr uint64_t kUsualPageHeaderBytes = 256;

bool CanUncompress(uint8_t code) {
  using enum Compression;
  return std::ranges::count(std::array{kNone, kSnappy, kLz4, kZstd}, Compression{code}) > 0;
}

// Steps through one chunk's pages.
class PageCursor {
 public:
  PageCursor(const ReadableFile& file, const IndexedSeries& series, size_t chunk)
      : file_(file), series_(series), chunk_(series.chunks[chunk]) {}

  absl::Status Start() {
    VARVE_ASSIGN_OR_RETURN(header_, ReadChunkHeader(file_, series_, chunk_.offset));
    next_ = header_.pages.begin;
    if (CanDecode(header_.encoding) && CanUncompress(header_.compression)) return absl::OkStatus();
    return absl::UnimplementedError(fmt::format(
        "{}: the chunk of {} at offset {} has the {}, which cannot be read", file_.path(),
        series_.name.empty() ? "times" : "field " + Quoted(series_.name), chunk_.offset,
        CanDecode(header_.encoding) ? "compression " + CompressionName(header_.compression)
                                    : "encoding " + EncodingName(header_.encoding, Version::k4)));
  }

  const ChunkHeader& header() const { return header_; }
  bool done() const { return next_ >= header_.pages.end; }

  // Takes up the next page. The body of one that has only nulls may be empty.
  absl::Status Next() {
    offset_ = next_;
    if (done()) return Fault("the chunk has too few pages");
    const uint64_t left = header_.pages.end - offset_;
    for (uint64_t size = kUsualPageHeaderBytes;; size *= 16) {
      VARVE_RETURN_IF_ERROR(ReadPart(file_, offset_, std::min(size, left), stored_));
      ByteReader in(stored_);
      const uint64_t body_bytes = in.Varint();
      const uint64_t stored_bytes = body_bytes == 0 ? 0 : in.Varint();
      const bool one_page = (header_.marker & kKindBits) == kOnePageChunkMarker;
      extent_ = body_bytes == 0 ? Extent()
                : one_page      ? chunk_.extent
                                : ReadStatistics(series_.type, in);
      if (in.ok() && stored_bytes <= left - in.position()) {
        return ReadBody(offset_ + in.position(), stored_bytes, body_bytes);
      }
      if (in.ok() || size >= left) return Fault("a page runs past the end of its chunk");
    }
  }

  std::string_view body() const { return body_; }
  const Extent& extent() const { return extent_; }
  absl::Status Fault(std::string_view what = "a page cannot be decoded") const {
    return Damaged(file_.path(), offset_, what);
  }

 private:
  absl::Status ReadBody(uint64_t offset, uint64_t stored_bytes, uint64_t body_bytes) {
    next_ = offset + stored_bytes;
    body_ = {};
    if (body_bytes == 0) return absl::OkStatus();
    if (body_bytes > kMaxPartBytes || extent_.count > kMaxPagePoints) return Fault();
    VARVE_RETURN_IF_ERROR(ReadPart(file_, offset, stored_bytes, stored_));
    const auto body = Uncompress(Compression{header_.compression}, stored_, body_bytes, buffer_);
    if (!body) return Fault("a page cannot be decompressed");
    body_ = *body;
    return absl::OkStatus();
  }

  const ReadableFile& file_;
  const IndexedSeries& series_;
  const IndexedChunk& chunk_;
  ChunkHeader header_;
  uint64_t offset_ = 0;
  uint64_t next_ = 0;
  Extent extent_;
  std::string_view body_;
  std::string stored_;
  std::string buffer_;
};

// Hands out the times of a shared time chunk as its value pages ask for them.
class SharedTimes {
 public:
  SharedTimes(const ReadableFile& file, const IndexedSeries& series, size_t chunk)
      : pages_(file, series, chunk) {}

  absl::Status Start() { return pages_.Start(); }

  // Replaces `out` with the next `count` times, or with 0 the rest of a page.
  absl::Status Take(size_t count, std::vector<int64_t>& out) {
    out.clear();
    do {
      if (taken_ == page_.size()) VARVE_RETURN_IF_ERROR(Load());
      const size_t left = page_.size() - taken_;
      const auto more =
          std::span(page_.words)
              .subspan(taken_, count == 0 ? left : std::min(left, count - out.size()));
      out.insert(out.end(), more.begin(), more.end());
      taken_ += more.size();
    } while (out.size() < count);
    return absl::OkStatus();
  }

 private:
  absl::Status Load() {
    VARVE_RETURN_IF_ERROR(pages_.Next());
    page_.Clear();
    taken_ = 0;
    return Decode(pages_.header().encoding, pages_.body(), pages_.extent().count, page_)
               ? absl::OkStatus()
               : pages_.Fault();
  }

  PageCursor pages_;
  Column page_{.type = FieldType::kInt64};
  size_t taken_ = 0;
};

// Writers give every column a chunk for each time chunk, unless the column was added later.
size_t TimeChunkOf(const IndexedSeries& series, size_t chunk, const IndexedSeries& time_column) {
  if (series.chunks.size() == time_column.chunks.size()) return chunk;
  const auto after = std::ranges::upper_bound(time_column.chunks, series.chunks[chunk].offset, {},
                                              &IndexedChunk::offset);
  return std::max<size_t>(after - time_column.chunks.begin(), 1) - 1;
}

absl::Status DecodeSharedPage(const PageCursor& page, SharedTimes& shared,
                              std::vector<int64_t>& times, Column& values) {
  if (page.body().empty()) return shared.Take(0, times);
  ByteReader in(page.body());
  const Presence presence = ReadPresence(in);
  if (!in.ok() || presence.rows == 0 || presence.rows > kMaxPagePoints) return page.Fault();
  VARVE_RETURN_IF_ERROR(shared.Take(presence.rows, times));
  presence.List(values.rows);
  return Decode(page.header().encoding, in.Rest(), values.rows.size(), values) ? absl::OkStatus()
                                                                               : page.Fault();
}

absl::Status DecodeOwnPage(const PageCursor& page, std::vector<int64_t>& times, Column& values) {
  times.clear();
  if (page.body().empty()) return absl::OkStatus();
  ByteReader in(page.body());
  const size_t count = page.extent().count;
  const bool sound = DecodeTimes(in.Sized(), count, times) && in.ok() &&
                     Decode(page.header().encoding, in.Rest(), count, values);
  return sound ? absl::OkStatus() : page.Fault();
}

// As IoTDB prints a BLOB, since TEXT is UTF-8. False if that would be too large.
bool SpellInHex(Column& column) {
  Column spelled{.type = FieldType::kText, .rows = std::move(column.rows)};
  for (size_t i = 0; i < column.size(); ++i) {
    if (spelled.text.size() > kMaxPartBytes) return false;
    spelled.words.push_back(
        spelled.StoreText("0x" + absl::BytesToHexString(ToAbsl(column.TextAt(i)))));
  }
  column = std::move(spelled);
  return true;
}

}  // namespace

absl::StatusOr<ChunkHeader> ReadChunkHeader(const ReadableFile& file, const IndexedSeries& series,
                                            uint64_t offset) {
  std::string bytes;
  VARVE_RETURN_IF_ERROR(file.Read(offset, kMaxChunkHeaderBytes + series.name.size(), bytes));
  ByteReader in(bytes);
  ChunkHeader header{.marker = in.Byte()};
  const bool same_name = ReadString(in) == series.name;
  const uint64_t size = in.Varint();
  const bool same_type = in.Byte() == static_cast<uint8_t>(series.type);
  header.compression = in.Byte();
  header.encoding = in.Byte();
  header.pages = {offset + in.position(), offset + in.position() + size};
  const uint8_t kind = header.marker & kKindBits;
  if (!in.ok() || (kind != kChunkMarker && kind != kOnePageChunkMarker) || !same_name ||
      !same_type || size > file.size() - header.pages.begin) {
    return Damaged(file.path(), offset, "the chunk here is not what the metadata says");
  }
  return header;
}

absl::Status ScanChunk(const ReadableFile& file, const IndexedSeries& series, size_t chunk,
                       const IndexedSeries* time_column, const ChunkVisitor& visit) {
  PageCursor page(file, series, chunk);
  VARVE_RETURN_IF_ERROR(page.Start());
  const IndexedChunk& listed = series.chunks[chunk];
  std::optional<SharedTimes> shared;
  if ((page.header().marker & kValueColumnBit) != 0) {
    if (time_column == nullptr || time_column->chunks.empty()) {
      return Damaged(file.path(), listed.offset, "this chunk has no time column");
    }
    shared.emplace(file, *time_column, TimeChunkOf(series, chunk, *time_column));
    VARVE_RETURN_IF_ERROR(shared->Start());
  }
  std::vector<int64_t> times;
  Column values{.type = FieldTypeOf(series.type)};
  uint64_t points = 0;
  while (!page.done()) {
    VARVE_RETURN_IF_ERROR(page.Next());
    values.Clear();
    VARVE_RETURN_IF_ERROR(shared ? DecodeSharedPage(page, *shared, times, values)
                                 : DecodeOwnPage(page, times, values));
    if (values.empty()) continue;
    const TimeRange ends{times[values.RowOf(0)], times[values.RowOf(values.size() - 1)]};
    if (values.size() != page.extent().count || !page.extent().times.Contains(ends)) {
      return page.Fault("a page's points are not what its statistics say");
    }
    if (series.type == DataType::kBlob && !SpellInHex(values)) return page.Fault();
    points += values.size();
    VARVE_RETURN_IF_ERROR(visit(times, values));
  }
  if (points == listed.extent.count) return absl::OkStatus();
  return Damaged(
      file.path(), listed.offset,
      fmt::format("a chunk has {} points, but the metadata says {}", points, listed.extent.count));
}

}  // namespace varve::tsfile::v4
