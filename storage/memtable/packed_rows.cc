#include "storage/memtable/packed_rows.h"

#include <algorithm>
#include <array>

#include "absl/container/fixed_array.h"
#include "common/base/bytes.h"
#include "common/base/zigzag.h"
#include "storage/table/block_cursor.h"

namespace varve {
namespace {

constexpr size_t kMaxVarintBytes = 10;

// A round DOUBLE ends in zero bytes.
uint64_t CodeOf(FieldType type, Word word) {
  return type == FieldType::kDouble ? ByteSwap(word) : Zigzag(word);
}
Word WordOf(FieldType type, uint64_t code) {
  return type == FieldType::kDouble ? ByteSwap(code) : Unzigzag(code);
}

char* PutVarint(uint64_t value, char* out) {
  for (; value >= 0x80; value >>= 7) *out++ = static_cast<char>(value | 0x80);
  *out++ = static_cast<char>(value);
  return out;
}

// Unlike ByteReader's, it trusts the bytes.
uint64_t TakeVarint(const char*& in) {
  uint64_t value = 0;
  for (int shift = 0;; shift += 7) {
    const auto byte = static_cast<uint8_t>(*in++);
    value |= uint64_t{byte & 0x7Fu} << shift;
    if (byte < 0x80) return value;
  }
}

}  // namespace

void PackedRows::Append(const Layout& layout, const int64_t* times,
                        std::span<const Word* const> values, size_t begin, size_t end) {
  std::array<char, 512> buffer;
  char* out = buffer.data();
  const auto spill = [&] {
    const size_t needed = bytes_.size() + (out - buffer.data());
    if (needed > bytes_.capacity()) bytes_.reserve(2 * needed);
    bytes_.insert(bytes_.end(), buffer.data(), out);
    out = buffer.data();
  };
  const auto put = [&](uint64_t code) {
    if (out + kMaxVarintBytes > buffer.end()) spill();
    out = PutVarint(code, out);
  };
  for (size_t row = begin; row < end; ++row) {
    const auto time = static_cast<uint64_t>(times[row]);
    put(Zigzag(time - last_time_));
    last_time_ = time;
    max_time_ = std::max(max_time_, times[row]);
    for (size_t i = 0; i < layout.size(); ++i) put(CodeOf(layout[i].type, values[i][row]));
  }
  spill();
  layout_ = &layout;
  size_ += end - begin;
}

void PackedRows::Unpack(size_t count, absl::FunctionRef<bool(uint32_t field)> wanted,
                        Block& out) const {
  // For each slot, where its values go, or null.
  absl::FixedArray<Word*> values(layout_->size(), nullptr);
  size_t columns = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    const Slot& slot = (*layout_)[i];
    if (!wanted(slot.field)) continue;
    Column& column = ReuseColumn(out, columns++, slot.field, slot.type);
    column.words.resize(count);
    values[i] = column.words.data();
  }
  out.columns.resize(columns);
  out.times.resize(count);
  const char* in = bytes_.data();
  uint64_t time = 0;
  for (size_t row = 0; row < count; ++row) {
    out.times[row] = static_cast<int64_t>(time += Unzigzag(TakeVarint(in)));
    for (size_t i = 0; i < values.size(); ++i) {
      const uint64_t code = TakeVarint(in);
      if (values[i] != nullptr) values[i][row] = WordOf((*layout_)[i].type, code);
    }
  }
}

}  // namespace varve
