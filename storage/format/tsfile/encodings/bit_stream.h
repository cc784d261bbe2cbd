// Streams of bit fields, most significant bit first.

#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "common/base/bytes.h"

namespace varve::tsfile {

constexpr size_t BytesForBits(size_t bits) { return (bits + 7) / 8; }

// Writes to memory that has room for the whole stream, and touches nothing past its end.
class BitWriter {
 public:
  explicit BitWriter(char* out) : out_(out) {}

  // `width` is 1 to 64, and `value` fits in it.
  void Put(uint64_t value, int width) {
    if (width < free_) {
      free_ -= width;
      pending_ |= value << free_;
      return;
    }
    const int rest = width - free_;
    StoreBig(out_, pending_ | value >> rest);
    out_ += sizeof(pending_);
    free_ = 64 - rest;
    pending_ = value << 1 << (free_ - 1);
  }

  // Pads the last byte with zeros. Call it once, last.
  void Finish() {
    for (; free_ < 64; free_ += 8, pending_ <<= 8) *out_++ = static_cast<char>(pending_ >> 56);
  }

 private:
  char* out_;
  uint64_t pending_ = 0;
  int free_ = 64;
};

// Reads untrusted bytes. Bits past the end are zeros; position() tells afterwards if any was read.
class BitReader {
 public:
  // The widest field that one 64-bit load holds wherever in a byte it starts.
  static constexpr int kWindowBits = 57;

  explicit BitReader(std::string_view in, size_t position = 0) : in_(in), position_(position) {}

  // At least the next kWindowBits bits, at the top of the result.
  uint64_t Peek() const {
    const size_t byte = position_ / 8;
    if (byte + 8 <= in_.size()) return LoadBig<uint64_t>(in_.data() + byte) << position_ % 8;
    uint64_t window = 0;
    for (size_t i = byte; i < byte + 8; ++i) {
      window = window << 8 | (i < in_.size() ? static_cast<uint8_t>(in_[i]) : 0);
    }
    return window << position_ % 8;
  }
  void Skip(int width) { position_ += width; }
  // `width` is 1 to 64.
  uint64_t Get(int width) {
    if (width <= kWindowBits) return GetNarrow(width);
    const uint64_t high = GetNarrow(width - 32);
    return high << 32 | GetNarrow(32);
  }

  // In bits.
  size_t position() const { return position_; }

 private:
  uint64_t GetNarrow(int width) {
    const uint64_t value = Peek() >> (64 - width);
    Skip(width);
    return value;
  }

  std::string_view in_;
  size_t position_;
};

// Writes field(0) to field(count - 1), each of which fits in `width` bits (0 to 64), to
// BytesForBits(count * width) bytes at `out`.
template <typename FieldAt>
void PackBits(size_t count, int width, const FieldAt& field, char* out) {
  if (width == 0) return;
  BitWriter bits(out);
  size_t i = 0;
  for (; width <= 16 && i + 4 <= count; i += 4) {
    const uint64_t high = uint64_t{field(i)} << width | field(i + 1);
    const uint64_t low = uint64_t{field(i + 2)} << width | field(i + 3);
    bits.Put(high << (2 * width) | low, 4 * width);
  }
  for (; i < count; ++i) bits.Put(field(i), width);
  bits.Finish();
}

// Fills `out` with the fields of `width` bits (0 to 64) that `in` starts with. Vectorised for the
// CPU it runs on.
void UnpackBits(std::string_view in, int width, std::span<uint64_t> out);

}  // namespace varve::tsfile
