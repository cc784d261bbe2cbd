#include "storage/format/turdb/tree_reader.h"

#include "common/base/status.h"

namespace varve::turdb {
namespace {

// A full interior page has at least four children, so no file has a taller tree.
constexpr size_t kMaxDepth = 17;

}  // namespace

absl::StatusOr<std::unique_ptr<TreeReader>> TreeReader::Open(std::unique_ptr<ReadableFile> file,
                                                             FileKind kind) {
  std::string first_page;
  VARVE_RETURN_IF_ERROR(file->Read(0, kPageBytes, first_page));
  if (file->size() % kPageBytes != 0) {
    return Damaged(file->path(), file->size(), "the file ends within a page");
  }
  const auto last_page = static_cast<uint32_t>(file->size() / kPageBytes - 1);
  VARVE_ASSIGN_OR_RETURN(const FileHeader header,
                         DecodeFirstPage(first_page, kind, last_page, file->path()));
  return std::unique_ptr<TreeReader>(new TreeReader(std::move(file), header, last_page));
}

absl::Status TreeCursor::Seek(std::string_view key) {
  valid_ = false;
  VARVE_RETURN_IF_ERROR(Descend(0, reader_->root_, key));
  return Settle();
}

absl::Status TreeCursor::Next() {
  VARVE_CHECK(valid_);
  valid_ = false;
  ++steps_[leaf_depth_].index;
  return Settle();
}

absl::StatusOr<std::string_view> TreeCursor::value() {
  VARVE_CHECK(valid_);
  const uint64_t pages = OverflowPages(cell_.value_bytes);
  if (pages == 0) return cell_.inline_value;
  if (overflow_value_) return *overflow_value_;
  if (cell_.overflow_page == 0 || cell_.overflow_page + pages > reader_->root_) {
    return Damaged(reader_->path(), offset(), "the value's overflow pages lie outside the file");
  }
  const Place place = PlaceOf(cell_.overflow_page);
  const uint64_t bytes = pages * kPageBytes;
  if (overflow_buffer_.size() < bytes) overflow_buffer_.resize(bytes);
  VARVE_RETURN_IF_ERROR(reader_->file_->Read(place.offset, bytes, overflow_buffer_.data()));
  VARVE_ASSIGN_OR_RETURN(overflow_value_,
                         JoinOverflowPages(overflow_buffer_.data(), kPageBytes, cell_.overflow_page,
                                           cell_.value_bytes, place));
  return *overflow_value_;
}

uint64_t TreeCursor::offset() const {
  const Step& leaf = steps_[leaf_depth_];
  return PlaceOf(leaf.number).offset + leaf.page.CellOffset(leaf.index);
}

// Follows `key` from the page `number`, which is at `depth`, to a leaf.
absl::Status TreeCursor::Descend(size_t depth, uint32_t number, std::string_view key) {
  for (;; ++depth) {
    VARVE_RETURN_IF_ERROR(Load(depth, number));
    Step& step = steps_[depth];
    step.index = step.page.Find(key);
    if (step.page.is_leaf()) break;
    number = step.page.Child(step.index);
  }
  leaf_depth_ = depth;
  return absl::OkStatus();
}

absl::Status TreeCursor::Load(size_t depth, uint32_t number) {
  if (depth > 0 && (number == 0 || number >= steps_[depth - 1].number || depth > kMaxDepth)) {
    return Damaged(reader_->path(), PlaceOf(steps_[depth - 1].number).offset,
                   fmt::format("page {} cannot be a child of this page", number));
  }
  if (depth == steps_.size()) steps_.emplace_back();
  Step& step = steps_[depth];
  if (step.number == number) return absl::OkStatus();

  step.number = 0;
  const Place place = PlaceOf(number);
  VARVE_RETURN_IF_ERROR(reader_->file_->Read(place.offset, kPageBytes, step.bytes.get()));
  VARVE_ASSIGN_OR_RETURN(step.page, PageView::Parse(step.bytes.get(), place));
  if (!step.page.is_leaf()) {
    VARVE_RETURN_IF_ERROR(CheckSibling(step.page.sibling(), 0, place));
  }
  if (!FitsItsParents(depth)) {
    return Damaged(place.path, place.offset, "the page's keys do not belong at this place");
  }
  step.number = number;
  return absl::OkStatus();
}

// A checksum does not cover the page's number, so this is what finds a sound page in a wrong place.
bool TreeCursor::FitsItsParents(size_t depth) const {
  const PageView& page = steps_[depth].page;
  if (page.count() == 0) return depth == 0 || !page.is_leaf();
  for (size_t above = 0; above < depth; ++above) {
    const PageView& parent = steps_[above].page;
    const size_t index = steps_[above].index;
    if (index > 0 && page.Key(0) < parent.Key(index - 1)) return false;
    if (index < parent.count() && page.Key(page.count() - 1) >= parent.Key(index)) return false;
  }
  return true;
}

// Takes up the cell at the leaf's index, or the first of the next leaf if this one has run out.
absl::Status TreeCursor::Settle() {
  if (const Step& leaf = steps_[leaf_depth_]; leaf.index == leaf.page.count()) {
    // No checksum covers the sibling, so the parents lead the way and it only has to agree.
    const uint32_t sibling = leaf.page.sibling();
    const Place place = PlaceOf(leaf.number);
    size_t depth = leaf_depth_;
    while (depth > 0 && steps_[depth - 1].index == steps_[depth - 1].page.count()) --depth;
    if (depth == 0) return CheckSibling(sibling, 0, place);
    Step& parent = steps_[depth - 1];
    VARVE_RETURN_IF_ERROR(Descend(depth, parent.page.Child(++parent.index), ""));
    VARVE_RETURN_IF_ERROR(CheckSibling(sibling, steps_[leaf_depth_].number, place));
    if (PlaceOf(sibling).offset <= place.offset) {
      return Damaged(place.path, place.offset, "the leaves are out of order");
    }
  }
  const Step& leaf = steps_[leaf_depth_];
  cell_ = leaf.page.Cell(leaf.index);
  overflow_value_.reset();
  valid_ = true;
  return absl::OkStatus();
}

}  // namespace varve::turdb
