#include "storage/wal/wal_commit.h"

#include <algorithm>
#include <array>

#include "common/base/bytes.h"
#include "common/base/status.h"
#include "storage/wal/wal_format.h"

namespace varve::wal {
namespace {

// The value of a leaf's first cell, whose key is empty: a version, then the commit's first page.
constexpr uint32_t kLeafVersion = 1;
constexpr size_t kMarkerBytes = 8;
// The key of every other cell: shard, then sequence.
constexpr size_t kKeyBytes = 12;

// Lays a commit out in frames: each leaf, then the overflow pages of its cells.
class CommitEncoder {
 public:
  CommitEncoder(uint32_t first_page, uint64_t salt, char* out)
      : first_page_(first_page),
        salt_(salt),
        out_(out),
        next_page_(first_page),
        leaf_(StartLeaf()) {}

  void Add(const LogEntry& entry) {
    std::string_view value = *entry.bytes;
    if (turdb::LeafCellBytes(kKeyBytes, value.size()) > leaf_.room()) {
      FinishLeaf(next_page_);
      leaf_ = StartLeaf();
    }
    std::array<char, kKeyBytes> key{};
    StoreBig(key.data(), Raw(entry.shard));
    StoreBig(key.data() + sizeof(ShardId), Raw(entry.sequence));
    leaf_.AddLeafCell({key.data(), key.size()}, value, next_page_);
    for (uint64_t left = turdb::OverflowPages(value.size()); left > 0; --left) {
      value = turdb::BuildOverflowPage(value, next_page_, Frame(next_page_) + kFrameHeaderBytes);
      WriteFrameHeader(Frame(next_page_), next_page_, salt_);
      ++next_page_;
    }
  }

  // Returns the number of frames.
  uint32_t Finish() {
    FinishLeaf(0);
    MarkEndOfCommit(Frame(next_page_ - 1));
    return next_page_ - first_page_;
  }

 private:
  char* Frame(uint32_t page) const { return out_ + size_t{page - first_page_} * kFrameBytes; }

  turdb::PageBuilder StartLeaf() {
    leaf_page_ = next_page_++;
    turdb::PageBuilder leaf(turdb::PageType::kLeaf, Frame(leaf_page_) + kFrameHeaderBytes);
    std::string marker;
    ByteWriter(marker).Little(kLeafVersion);
    ByteWriter(marker).Little(first_page_);
    leaf.AddLeafCell("", marker, 0);
    return leaf;
  }

  void FinishLeaf(uint32_t sibling) {
    leaf_.FinishLeaf(sibling);
    WriteFrameHeader(Frame(leaf_page_), leaf_page_, salt_);
  }

  const uint32_t first_page_;
  const uint64_t salt_;
  char* const out_;
  uint32_t next_page_;
  uint32_t leaf_page_ = 0;
  turdb::PageBuilder leaf_;
};

// The first page of the commit that a leaf belongs to.
absl::StatusOr<uint32_t> ReadMarker(const turdb::PageView& leaf, turdb::Place place) {
  const bool has_marker = leaf.is_leaf() && leaf.count() > 0 && leaf.Key(0).empty();
  ByteReader in(has_marker ? leaf.Cell(0).inline_value : "");
  if (const auto version = in.Little<uint32_t>(); version > kLeafVersion) {
    return NewerVersion(fmt::format("{}: the page at offset {}", place.path, place.offset), version,
                        kLeafVersion);
  }
  const auto first_page = in.Little<uint32_t>();
  if (!in.done()) return Damaged(place.path, place.offset, "the page does not name its commit");
  return first_page;
}

// Walks the layout that CommitEncoder makes.
class CommitDecoder {
 public:
  CommitDecoder(std::span<char> frames, uint32_t first_page, std::string_view path)
      : frames_(frames),
        path_(path),
        first_page_(first_page),
        end_page_(first_page + frames.size() / kFrameBytes),
        next_page_(first_page) {}

  bool done() const { return next_page_ == end_page_; }

  absl::Status VisitLeaf(EntryVisitor visitor) {
    const turdb::Place place = PlaceOf(next_page_);
    VARVE_ASSIGN_OR_RETURN(const auto leaf, turdb::PageView::Parse(Page(next_page_++), place));
    VARVE_ASSIGN_OR_RETURN(const uint32_t commit_start, ReadMarker(leaf, place));
    if (commit_start != first_page_) {
      return Damaged(path_, place.offset, "the page belongs to another commit");
    }
    for (size_t i = 1; i < leaf.count(); ++i) {
      const turdb::LeafCell cell = leaf.Cell(i);
      const uint64_t offset = place.offset + leaf.CellOffset(i);
      ByteReader key(cell.key);
      const ShardId shard{key.Big<uint32_t>()};
      const Sequence sequence{key.Big<uint64_t>()};
      if (!key.done()) return Damaged(path_, offset, "the key is not a shard and a sequence");
      VARVE_ASSIGN_OR_RETURN(const std::string_view value, ValueOf(cell, offset));
      VARVE_RETURN_IF_ERROR(visitor(shard, sequence, value));
    }
    return turdb::CheckSibling(leaf.sibling(), done() ? 0 : next_page_, place);
  }

 private:
  char* Page(uint32_t page) const {
    return frames_.data() + size_t{page - first_page_} * kFrameBytes + kFrameHeaderBytes;
  }
  turdb::Place PlaceOf(uint32_t page) const {
    return {path_, FrameOffset(page) + kFrameHeaderBytes};
  }

  absl::StatusOr<std::string_view> ValueOf(const turdb::LeafCell& cell, uint64_t offset) {
    const uint64_t pages = turdb::OverflowPages(cell.value_bytes);
    if (pages == 0) return cell.inline_value;
    const uint32_t first = next_page_;
    if (cell.overflow_page != first || pages > end_page_ - first) {
      return Damaged(path_, offset, "the value's overflow pages are out of place");
    }
    next_page_ += pages;
    return turdb::JoinOverflowPages(Page(first), kFrameBytes, first, cell.value_bytes,
                                    PlaceOf(first));
  }

  const std::span<char> frames_;
  const std::string_view path_;
  const uint32_t first_page_;
  const uint32_t end_page_;
  uint32_t next_page_;
};

}  // namespace

absl::StatusOr<std::optional<uint32_t>> CommitStartOf(std::string_view frame, turdb::Place place) {
  const char* const page = frame.data() + kFrameHeaderBytes;
  if (LoadLittle<turdb::PageType>(page) != turdb::PageType::kLeaf) return std::nullopt;
  place.offset += kFrameHeaderBytes;
  VARVE_ASSIGN_OR_RETURN(const auto leaf, turdb::PageView::Parse(page, place));
  return ReadMarker(leaf, place);
}

void CommitBound::Add(const LogEntry& entry) {
  cell_bytes_ += turdb::LeafCellBytes(kKeyBytes, entry.bytes->size());
  overflow_pages_ += turdb::OverflowPages(entry.bytes->size());
}

uint64_t CommitBound::bytes() const {
  // A leaf ends only when the next cell does not fit, so any two in a row hold more than one can.
  const uint64_t leaf_room = turdb::kPageBodyBytes - turdb::LeafCellBytes(0, kMarkerBytes);
  return (2 * (cell_bytes_ / leaf_room) + 1 + overflow_pages_) * kFrameBytes;
}

void ArrangeCommit(std::vector<LogEntry>& entries) {
  std::ranges::stable_sort(entries, {}, &LogEntry::shard);
  size_t kept = 0;
  for (LogEntry& entry : entries) {
    while (kept > 0 && entries[kept - 1].shard == entry.shard &&
           entries[kept - 1].sequence >= entry.sequence) {
      --kept;
    }
    if (&entries[kept] != &entry) entries[kept] = std::move(entry);
    ++kept;
  }
  entries.resize(kept);
}

uint32_t EncodeCommit(std::span<const LogEntry> entries, uint32_t first_page, uint64_t salt,
                      char* out) {
  CommitEncoder encoder(first_page, salt, out);
  for (const LogEntry& entry : entries) encoder.Add(entry);
  return encoder.Finish();
}

absl::Status DecodeCommit(std::span<char> frames, uint32_t first_page, std::string_view path,
                          EntryVisitor visitor) {
  CommitDecoder decoder(frames, first_page, path);
  while (!decoder.done()) VARVE_RETURN_IF_ERROR(decoder.VisitLeaf(visitor));
  return absl::OkStatus();
}

}  // namespace varve::wal
