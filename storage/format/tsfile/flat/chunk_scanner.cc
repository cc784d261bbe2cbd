#include "storage/format/tsfile/flat/chunk_scanner.h"

#include <algorithm>

#include "common/base/status.h"
#include "storage/format/points/point_file.h"
#include "storage/format/tsfile/chunks/tail.h"
#include "storage/format/tsfile/encodings/plain.h"
#include "storage/format/tsfile/flat/group_walk.h"

namespace varve::tsfile {
namespace {

// A chunk is read in pieces of this size, or larger if one page is.
constexpr uint64_t kWindowBytes = uint64_t{256} << 10;

}  // namespace

absl::Status ChunkScanner::Scan(const ChunkEntry& entry, const Visitor& visit) {
  VARVE_ASSIGN_OR_RETURN(header_, ReadHeaderOf(file_, entry));
  values_.type = entry.type;
  points_ = 0;
  uint64_t offset = entry.offset + kChunkHeaderBytes + entry.field.size();
  const uint64_t end = offset + header_.page_bytes;
  for (uint64_t window = kWindowBytes; offset < end;) {
    const uint64_t size = std::min(window, end - offset);
    VARVE_ASSIGN_OR_RETURN(const uint64_t scanned, ScanWindow(offset, size, visit));
    if (scanned == 0 && offset + size == end) {
      return Damaged(file_.path(), offset, "a page runs past the end of its chunk");
    }
    if (scanned == 0) window *= 2;
    offset += scanned;
  }
  if (!entry.summary) return absl::OkStatus();
  if (points_ != entry.summary->count) {
    return Damaged(file_.path(), entry.offset,
                   fmt::format("a chunk has {} points, but the metadata says {}", points_,
                               entry.summary->count));
  }
  if (!strict_ || points_ == 0 || ends_ == entry.summary->times) return absl::OkStatus();
  return Damaged(file_.path(), entry.offset, "a chunk's times are not what the metadata says");
}

absl::StatusOr<uint64_t> ChunkScanner::ScanWindow(uint64_t offset, uint64_t size,
                                                  const Visitor& visit) {
  VARVE_RETURN_IF_ERROR(ReadPart(file_, offset, size, window_));
  ByteReader in(window_);
  while (true) {
    const uint64_t scanned = in.position();
    const Page page = ReadPage(header_.type, in);
    if (!in.ok()) return scanned;
    if (!Decode(page)) return Damaged(file_.path(), offset + scanned, "a page cannot be decoded");
    if (times_.empty()) continue;
    if (const std::string_view fault = FaultOf(page); !fault.empty()) {
      return Damaged(file_.path(), offset + scanned, fault);
    }
    ends_ = {points_ == 0 ? times_.front() : ends_.min, times_.back()};
    points_ += page.count;
    VARVE_RETURN_IF_ERROR(visit(times_, values_));
  }
}

bool ChunkScanner::Decode(const Page& page) {
  times_.clear();
  values_.Clear();
  if (page.count > kMaxPagePoints || page.uncompressed_bytes > kMaxPartBytes) return false;
  const std::optional<PageBody> body = OpenPage(page, header_.compression, uncompressed_);
  if (!body || !DecodeTimes(body->times, page.count, times_)) return false;
  std::string_view values = body->values;
  if (version_ == Version::k080 && header_.encoding == Encoding::kPlain) {
    reversed_ = values;
    ReversePlain(header_.type, std::endian::little, reversed_);
    values = reversed_;
  }
  return DecodeValues(header_.encoding, values, page.count, values_);
}

std::string_view ChunkScanner::FaultOf(const Page& page) const {
  // Apache's writer records the first and last time, which in an unordered page are no bounds.
  if (std::ranges::find(times_, page.times.min) == times_.end() ||
      std::find(times_.rbegin(), times_.rend(), page.times.max) == times_.rend()) {
    return "a page's times are not what its header says";
  }
  if (!strict_) return {};
  if ((points_ > 0 && times_.front() <= ends_.max) ||
      std::ranges::adjacent_find(times_, std::greater_equal()) != times_.end()) {
    return "a chunk's times do not ascend";
  }
  // Apache's writer takes the statistics before it rounds floats for these encodings.
  const bool rounded = IsFloating(header_.type) && (header_.encoding == Encoding::kRle ||
                                                    header_.encoding == Encoding::kTs2Diff);
  if (rounded || Statistics(values_).AgreesWithPage(page.statistics)) return {};
  return "a page's values are not what its statistics say";
}

}  // namespace varve::tsfile
