#include "storage/format/turdb/page.h"

#include <algorithm>
#include <cstring>

#include "common/base/bytes.h"
#include "common/base/crc32.h"
#include "common/base/status.h"

namespace varve::turdb {
namespace {

// The page header.
constexpr size_t kTypeAt = 0;
constexpr size_t kFlagsAt = 1;
constexpr size_t kCountAt = 2;
constexpr size_t kFreeAt = 4;
constexpr size_t kFragmentedAt = 6;
constexpr size_t kSiblingAt = 8;
constexpr size_t kChecksumAt = 12;
// Only in an interior page.
constexpr size_t kRightmostChildAt = 16;

constexpr size_t kPointerBytes = 2;
constexpr size_t kPageNumberBytes = 4;

// In both kinds of cell the key follows six bytes: its length and the value's in a leaf, the child
// and the key's length in an interior page.
constexpr size_t kKeyAt = 6;
constexpr size_t kValueLengthAt = 2;
constexpr size_t KeyLengthAt(bool is_leaf) { return is_leaf ? 0 : kPageNumberBytes; }

constexpr size_t PointersAt(bool is_leaf) {
  return kPageHeaderBytes + (is_leaf ? 0 : kPageNumberBytes);
}

constexpr size_t StoredValueBytes(uint64_t value_bytes) {
  return OverflowPages(value_bytes) > 0 ? kPageNumberBytes : value_bytes;
}

static_assert(kPointerBytes + kKeyAt + kMaxKeyBytes + kMaxInlineValueBytes <= kPageBodyBytes);

uint32_t BodyChecksum(const char* page) { return Crc32({page + kPageHeaderBytes, kPageBodyBytes}); }

void WriteHeader(char* page, PageType type, size_t count, size_t free, uint32_t sibling) {
  std::memset(page, 0, kPageHeaderBytes);
  StoreLittle(page + kTypeAt, type);
  StoreLittle(page + kCountAt, static_cast<uint16_t>(count));
  StoreLittle(page + kFreeAt, static_cast<uint16_t>(free));
  StoreLittle(page + kSiblingAt, sibling);
  StoreLittle(page + kChecksumAt, BodyChecksum(page));
}

template <typename T>
absl::Status CheckField(const char* page, size_t at, std::string_view name, uint64_t expected,
                        Place place) {
  const auto found = LoadLittle<T>(page + at);
  if (found == expected) return absl::OkStatus();
  return Damaged(place.path, place.offset + at,
                 fmt::format("the page's {} is {}, not {}", name, found, expected));
}

// What holds for every type of page. The checksum leaves out the header, so each field of the
// header is checked against what it has to be.
absl::Status CheckPage(const char* page, size_t free, Place place) {
  if (LoadLittle<uint32_t>(page + kChecksumAt) != BodyChecksum(page)) {
    return Damaged(place.path, place.offset, "the page does not match its checksum");
  }
  VARVE_RETURN_IF_ERROR(CheckField<uint8_t>(page, kFlagsAt, "flag byte", 0, place));
  VARVE_RETURN_IF_ERROR(CheckField<uint16_t>(page, kFreeAt, "first free byte", free, place));
  return CheckField<uint16_t>(page, kFragmentedAt, "count of fragmented bytes", 0, place);
}

absl::Status CheckOverflowPage(const char* page, size_t content_bytes, uint64_t sibling,
                               Place place) {
  VARVE_RETURN_IF_ERROR(CheckPage(page, kPageHeaderBytes + content_bytes, place));
  VARVE_RETURN_IF_ERROR(
      CheckField<uint8_t>(page, kTypeAt, "type", static_cast<uint8_t>(PageType::kOverflow), place));
  VARVE_RETURN_IF_ERROR(CheckField<uint16_t>(page, kCountAt, "cell count", 0, place));
  return CheckField<uint32_t>(page, kSiblingAt, "sibling", sibling, place);
}

}  // namespace

size_t LeafCellBytes(size_t key_bytes, uint64_t value_bytes) {
  return kPointerBytes + kKeyAt + key_bytes + StoredValueBytes(value_bytes);
}

size_t InteriorCellBytes(size_t key_bytes) { return kPointerBytes + kKeyAt + key_bytes; }

PageBuilder::PageBuilder(PageType type, char* page)
    : type_(type), page_(page), pointers_end_(PointersAt(type == PageType::kLeaf)) {}

void PageBuilder::AddLeafCell(std::string_view key, std::string_view value,
                              uint32_t overflow_page) {
  char* const cell = AddCell(LeafCellBytes(key.size(), value.size()));
  StoreLittle(cell + KeyLengthAt(true), static_cast<uint16_t>(key.size()));
  StoreLittle(cell + kValueLengthAt, static_cast<uint32_t>(value.size()));
  char* const stored_value = std::ranges::copy(key, cell + kKeyAt).out;
  if (OverflowPages(value.size()) > 0) {
    StoreLittle(stored_value, overflow_page);
  } else {
    std::ranges::copy(value, stored_value);
  }
}

void PageBuilder::FinishLeaf(uint32_t sibling) { Finish(sibling); }

void PageBuilder::AddInteriorCell(uint32_t child, std::string_view key) {
  char* const cell = AddCell(InteriorCellBytes(key.size()));
  StoreLittle(cell, child);
  StoreLittle(cell + KeyLengthAt(false), static_cast<uint16_t>(key.size()));
  std::ranges::copy(key, cell + kKeyAt);
}

void PageBuilder::FinishInterior(uint32_t rightmost_child) {
  StoreLittle(page_ + kRightmostChildAt, rightmost_child);
  Finish(0);
}

char* PageBuilder::AddCell(size_t bytes_with_pointer) {
  VARVE_CHECK(bytes_with_pointer <= room());
  cells_begin_ -= bytes_with_pointer - kPointerBytes;
  StoreLittle(page_ + pointers_end_, static_cast<uint16_t>(cells_begin_));
  pointers_end_ += kPointerBytes;
  ++count_;
  return page_ + cells_begin_;
}

void PageBuilder::Finish(uint32_t sibling) {
  std::memset(page_ + pointers_end_, 0, room());
  WriteHeader(page_, type_, count_, pointers_end_, sibling);
}

std::string_view BuildOverflowPage(std::string_view rest, uint32_t number, char* page) {
  const size_t taken = std::min(rest.size(), kPageBodyBytes);
  std::memcpy(page + kPageHeaderBytes, rest.data(), taken);
  std::memset(page + kPageHeaderBytes + taken, 0, kPageBodyBytes - taken);
  rest.remove_prefix(taken);
  WriteHeader(page, PageType::kOverflow, 0, kPageHeaderBytes + taken,
              rest.empty() ? 0 : number + 1);
  return rest;
}

absl::StatusOr<std::string_view> JoinOverflowPages(char* pages, size_t stride, uint32_t first_page,
                                                   uint32_t value_bytes, Place place) {
  char* const value = pages + kPageHeaderBytes;
  for (size_t i = 0, joined = 0; joined < value_bytes; ++i) {
    const char* const page = pages + i * stride;
    const size_t bytes = std::min(value_bytes - joined, kPageBodyBytes);
    const uint64_t sibling = joined + bytes < value_bytes ? first_page + i + 1 : 0;
    VARVE_RETURN_IF_ERROR(
        CheckOverflowPage(page, bytes, sibling, {place.path, place.offset + i * stride}));
    if (i > 0) std::memmove(value + joined, page + kPageHeaderBytes, bytes);
    joined += bytes;
  }
  return std::string_view(value, value_bytes);
}

absl::StatusOr<PageView> PageView::Parse(const char* page, Place place) {
  const auto type = LoadLittle<PageType>(page + kTypeAt);
  if (type != PageType::kLeaf && type != PageType::kInterior) {
    return Damaged(place.path, place.offset,
                   fmt::format("a page of the tree has the type {}", static_cast<int>(type)));
  }
  PageView view;
  view.page_ = page;
  view.is_leaf_ = type == PageType::kLeaf;
  view.count_ = LoadLittle<uint16_t>(page + kCountAt);
  VARVE_RETURN_IF_ERROR(view.CheckCells(place));
  return view;
}

absl::Status PageView::CheckCells(Place place) const {
  const size_t pointers_end = PointersAt(is_leaf_) + count_ * kPointerBytes;
  VARVE_RETURN_IF_ERROR(CheckPage(page_, pointers_end, place));
  if (pointers_end > kPageBytes) {
    return Damaged(place.path, place.offset + kCountAt, "the page has too many cells");
  }
  for (size_t i = 0; i < count_; ++i) {
    const size_t offset = CellOffset(i);
    size_t end = offset + kKeyAt;
    if (end <= kPageBytes) {
      end += Key(i).size();
      if (is_leaf_) end += StoredValueBytes(LoadLittle<uint32_t>(page_ + offset + kValueLengthAt));
    }
    if (offset < pointers_end || end > kPageBytes) {
      return Damaged(place.path, place.offset, fmt::format("cell {} lies outside the page", i));
    }
    if (i > 0 && Key(i) <= Key(i - 1)) {
      return Damaged(place.path, place.offset + offset, "the keys are out of order");
    }
  }
  return absl::OkStatus();
}

uint32_t PageView::sibling() const { return LoadLittle<uint32_t>(page_ + kSiblingAt); }

absl::Status CheckSibling(uint32_t found, uint32_t expected, Place place) {
  if (found == expected) return absl::OkStatus();
  return Damaged(place.path, place.offset + kSiblingAt,
                 fmt::format("the page's sibling is {}, not {}", found, expected));
}

size_t PageView::CellOffset(size_t index) const {
  return LoadLittle<uint16_t>(page_ + PointersAt(is_leaf_) + index * kPointerBytes);
}

std::string_view PageView::Key(size_t index) const {
  const char* const cell = page_ + CellOffset(index);
  return {cell + kKeyAt, LoadLittle<uint16_t>(cell + KeyLengthAt(is_leaf_))};
}

LeafCell PageView::Cell(size_t index) const {
  LeafCell cell{.key = Key(index),
                .value_bytes = LoadLittle<uint32_t>(page_ + CellOffset(index) + kValueLengthAt)};
  const char* const stored_value = cell.key.data() + cell.key.size();
  if (OverflowPages(cell.value_bytes) > 0) {
    cell.overflow_page = LoadLittle<uint32_t>(stored_value);
  } else {
    cell.inline_value = {stored_value, cell.value_bytes};
  }
  return cell;
}

uint32_t PageView::Child(size_t index) const {
  return LoadLittle<uint32_t>(page_ + (index == count_ ? kRightmostChildAt : CellOffset(index)));
}

size_t PageView::Find(std::string_view key) const {
  size_t low = 0;
  size_t high = count_;
  while (low < high) {
    const size_t middle = (low + high) / 2;
    const int order = Key(middle).compare(key);
    // A key equal to a separator belongs to the child on its right.
    if (order < 0 || (order == 0 && !is_leaf_)) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

uint32_t SumOfPages(uint32_t first, std::string_view pages) {
  uint32_t sum = 0;
  for (size_t at = 0; at < pages.size(); at += kPageBytes) {
    sum += Crc32(pages.substr(at, kPageBytes), first++);
  }
  return sum;
}

}  // namespace varve::turdb
