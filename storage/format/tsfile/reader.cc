#include "storage/format/tsfile/reader.h"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "common/status.h"
#include "storage/format/tsfile/chunk.h"
#include "storage/format/tsfile/encoding.h"
#include "storage/format/tsfile/field_name.h"
#include "storage/format/tsfile/format.h"
#include "storage/format/tsfile/metadata_reader.h"

namespace varve::tsfile {
namespace {

// A chunk is read in pieces of this size, or larger if one page is.
constexpr uint64_t kWindowBytes = uint64_t{256} << 10;

// Passes the pages of one chunk to a visitor. The format has no checksums, so it compares all
// that a file says twice.
class ChunkScanner {
 public:
  ChunkScanner(const ReadableFile& file, std::string_view device, std::string_view field,
               const ChunkEntry& entry, const SeriesVisitor& visit)
      : file_(file), device_(device), field_(field), entry_(entry), visit_(visit) {}

  absl::Status Scan();

 private:
  absl::Status ReadHeader();
  // Visits the pages that lie wholly in this range, and returns their size.
  absl::StatusOr<uint64_t> ScanWindow(uint64_t offset, uint64_t size);
  absl::Status VisitPage(const Page& page, uint64_t offset);

  const ReadableFile& file_;
  const std::string_view device_;
  const std::string_view field_;
  const ChunkEntry& entry_;
  const SeriesVisitor& visit_;
  ChunkHeader header_;
  uint64_t points_ = 0;
  std::string buffer_;
  std::string uncompressed_;
  std::vector<int64_t> times_;
  Column values_;
};

absl::Status ChunkScanner::Scan() {
  VARVE_RETURN_IF_ERROR(ReadHeader());
  uint64_t offset = entry_.offset + kChunkHeaderBytes + entry_.field.size();
  const uint64_t end = offset + header_.page_bytes;
  for (uint64_t window = kWindowBytes; offset < end;) {
    const uint64_t size = std::min(window, end - offset);
    VARVE_ASSIGN_OR_RETURN(const uint64_t scanned, ScanWindow(offset, size));
    if (scanned == 0 && offset + size == end) {
      return Damaged(file_.path(), offset, "a page runs past the end of its chunk");
    }
    if (scanned == 0) window *= 2;
    offset += scanned;
  }
  if (points_ == entry_.count) return absl::OkStatus();
  return Damaged(
      file_.path(), entry_.offset,
      fmt::format("a chunk has {} points, but the metadata says {}", points_, entry_.count));
}

absl::Status ChunkScanner::ReadHeader() {
  VARVE_RETURN_IF_ERROR(
      file_.Read(entry_.offset, kChunkHeaderBytes + entry_.field.size(), buffer_));
  ByteReader in(buffer_);
  const absl::StatusOr<ChunkHeader> header = ReadChunkHeader(in);
  if (!header.ok()) return Damaged(file_.path(), entry_.offset, MessageOf(header.status()));
  if (header->field != entry_.field || header->type != entry_.type) {
    return Damaged(file_.path(), entry_.offset, "a chunk's field is not what the metadata says");
  }
  header_ = *header;
  header_.field = entry_.field;
  values_.type = entry_.type;
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> ChunkScanner::ScanWindow(uint64_t offset, uint64_t size) {
  VARVE_RETURN_IF_ERROR(file_.Read(offset, size, buffer_));
  ByteReader in(buffer_);
  while (true) {
    const uint64_t scanned = in.position();
    const Page page = ReadPage(header_.type, in);
    if (!in.ok()) return scanned;
    VARVE_RETURN_IF_ERROR(VisitPage(page, offset + scanned));
  }
}

absl::Status ChunkScanner::VisitPage(const Page& page, uint64_t offset) {
  times_.clear();
  values_.Clear();
  const std::optional<PageBody> body = OpenPage(page, header_.compression, uncompressed_);
  if (!body || !DecodeTimes(body->times, page.count, times_) ||
      !DecodeValues(header_.encoding, body->values, page.count, values_)) {
    return Damaged(file_.path(), offset, "a page cannot be decoded");
  }
  if (times_.empty()) return absl::OkStatus();
  // Apache's writer records the first and last time, which in an unordered page are no bounds.
  if (std::ranges::find(times_, page.times.min) == times_.end() ||
      std::find(times_.rbegin(), times_.rend(), page.times.max) == times_.rend()) {
    return Damaged(file_.path(), offset, "a page's times are not what its header says");
  }
  points_ += page.count;
  return visit_(device_, field_, times_, values_);
}

absl::Status VisitDevice(const ReadableFile& file, const DeviceEntry& device, bool escaped,
                         const SeriesVisitor& visit) {
  VARVE_ASSIGN_OR_RETURN(std::vector<ChunkEntry> chunks, ReadChunkEntries(file, device));
  std::ranges::sort(chunks, {}, &ChunkEntry::offset);
  const auto twice = std::ranges::adjacent_find(chunks, {}, &ChunkEntry::offset);
  if (twice != chunks.end()) return Damaged(file.path(), device.offset, "a chunk is listed twice");

  std::vector<std::pair<std::string, size_t>> by_field;
  by_field.reserve(chunks.size());
  for (const ChunkEntry& chunk : chunks) {
    by_field.emplace_back(escaped ? UnescapeFieldName(chunk.field) : chunk.field, by_field.size());
  }
  std::ranges::sort(by_field);
  for (const auto& [field, position] : by_field) {
    VARVE_RETURN_IF_ERROR(ChunkScanner(file, device.device, field, chunks[position], visit).Scan());
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status VisitSeries(const ReadableFile& file, const SeriesVisitor& visit) {
  VARVE_ASSIGN_OR_RETURN(const FileMetadata metadata, ReadFileMetadata(file));
  for (const DeviceEntry& device : metadata.devices) {
    VARVE_RETURN_IF_ERROR(VisitDevice(file, device, metadata.written_by_varve, visit));
  }
  return absl::OkStatus();
}

bool HasMagic(std::string_view head) { return head.starts_with(kMagic); }

}  // namespace varve::tsfile
