// The 16 KiB pages that tables, indexes and the WAL are made of. See docs/formats/turdb.md.

#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "absl/status/statusor.h"

namespace varve::turdb {

inline constexpr size_t kPageBytes = 16384;
inline constexpr size_t kPageHeaderBytes = 16;
inline constexpr size_t kPageBodyBytes = kPageBytes - kPageHeaderBytes;

// An empty leaf has room for the longest key with the longest inline value.
inline constexpr size_t kMaxKeyBytes = 4200;
inline constexpr size_t kMaxInlineValueBytes = 12000;
inline constexpr uint64_t kMaxValueBytes = UINT32_MAX;

enum class PageType : uint8_t { kInterior = 0x05, kOverflow = 0x0A, kLeaf = 0x0D };

// Where some bytes were read, for messages.
struct Place {
  std::string_view path;
  uint64_t offset = 0;
};

// The length of the overflow chain for a value of this size: 0 if it stays in its leaf.
constexpr uint64_t OverflowPages(uint64_t value_bytes) {
  return value_bytes <= kMaxInlineValueBytes ? 0 : (value_bytes - 1) / kPageBodyBytes + 1;
}

// The room that a cell takes in a page, with its pointer.
size_t LeafCellBytes(size_t key_bytes, uint64_t value_bytes);
size_t InteriorCellBytes(size_t key_bytes);

// Fills a leaf or interior page in the caller's memory, which need not be cleared. Cells must fit
// and come in key order.
class PageBuilder {
 public:
  PageBuilder(PageType type, char* page);

  size_t count() const { return count_; }
  size_t room() const { return cells_begin_ - pointers_end_; }

  // A value too long to stay inline is replaced by `overflow_page`, the start of its chain.
  void AddLeafCell(std::string_view key, std::string_view value, uint32_t overflow_page);
  void FinishLeaf(uint32_t sibling);

  // `child` holds the keys below `key`.
  void AddInteriorCell(uint32_t child, std::string_view key);
  void FinishInterior(uint32_t rightmost_child);

 private:
  char* AddCell(size_t bytes_with_pointer);
  void Finish(uint32_t sibling);

  PageType type_;
  char* page_;
  size_t count_ = 0;
  size_t pointers_end_;
  size_t cells_begin_ = kPageBytes;
};

// Fills `page`, which will have the number `number`, from the front of `rest`, and returns what is
// left for the page after it.
std::string_view BuildOverflowPage(std::string_view rest, uint32_t number, char* page);

// Checks the chain for a value of `value_bytes`, whose pages lie `stride` bytes apart from `pages`
// on, and moves their contents together in place.
absl::StatusOr<std::string_view> JoinOverflowPages(char* pages, size_t stride, uint32_t first_page,
                                                   uint32_t value_bytes, Place place);

struct LeafCell {
  std::string_view key;
  uint32_t value_bytes = 0;
  // The value, unless it has overflow pages.
  std::string_view inline_value;
  uint32_t overflow_page = 0;
};

// A leaf or interior page whose checksum, header, cell bounds and key order have been checked.
// Only the sibling is left to the caller, who knows what it should be. Does not own the bytes.
class PageView {
 public:
  static absl::StatusOr<PageView> Parse(const char* page, Place place);

  PageView() = default;

  bool is_leaf() const { return is_leaf_; }
  size_t count() const { return count_; }
  uint32_t sibling() const;

  // From the start of the page.
  size_t CellOffset(size_t index) const;
  std::string_view Key(size_t index) const;
  LeafCell Cell(size_t index) const;
  // An `index` of count() gives the rightmost child.
  uint32_t Child(size_t index) const;

  // In a leaf, the first cell whose key is at least `key`; otherwise the child that covers `key`.
  size_t Find(std::string_view key) const;

 private:
  absl::Status CheckCells(Place place) const;

  const char* page_ = nullptr;
  bool is_leaf_ = true;
  size_t count_ = 0;
};

// Damage, unless the page at `place` has the sibling that it should.
absl::Status CheckSibling(uint32_t found, uint32_t expected, Place place);

// The sum of the CRC32s of some consecutive pages, each seeded with its number. Unlike a page's own
// checksum it covers every byte, and pages may be added in any order.
uint32_t SumOfPages(uint32_t first, std::string_view pages);

}  // namespace varve::turdb
