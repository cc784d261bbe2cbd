#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "common/model/block.h"

namespace varve {

// A device's first few rows in one small buffer. All have the same fields, and none
// is TEXT. Columns cost a kilobyte and a cache miss for each field, which is most of the cost of a
// large fleet whose devices have a few rows each. Not thread-safe.
class PackedRows {
 public:
  struct Slot {
    uint32_t field = 0;
    FieldType type = FieldType::kDouble;

    auto operator<=>(const Slot&) const = default;
  };
  // Ascending by field.
  using Layout = std::vector<Slot>;

  static constexpr size_t kMaxRows = 48;

  // Null while it is empty.
  const Layout* layout() const { return layout_; }
  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  int64_t max_time() const { return max_time_; }
  size_t HeapBytes() const { return bytes_.capacity(); }

  // Whether it has room for that many more rows of this layout. Layouts compare by address.
  bool Takes(const Layout* layout, size_t rows) const {
    return (empty() || layout == layout_) && size_ + rows <= kMaxRows;
  }
  // Adds rows [begin, end), where `values` has an array for each slot. `layout` must outlive it.
  void Append(const Layout& layout, const int64_t* times, std::span<const Word* const> values,
              size_t begin, size_t end);

  // Replaces `out` with the first `count` rows, of which there is one at least, and with just the
  // fields that are `wanted`. It reuses the memory of `out`.
  void Unpack(size_t count, absl::FunctionRef<bool(uint32_t field)> wanted, Block& out) const;

 private:
  // Each row is a varint for the step from the time before, and one for each value.
  std::vector<char> bytes_;
  const Layout* layout_ = nullptr;
  uint64_t last_time_ = 0;
  int64_t max_time_ = kMinTime;
  uint32_t size_ = 0;
};

}  // namespace varve
