// Writing and reading binary records.

#pragma once

#include <algorithm>
#include <bit>
#include <concepts>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

#include "common/base/zigzag.h"

namespace varve {

static_assert(std::endian::native == std::endian::little, "Varve needs a little-endian CPU");

template <std::integral T>
constexpr T ByteSwap(T value) {
  if constexpr (sizeof(T) == 8) return static_cast<T>(__builtin_bswap64(value));
  if constexpr (sizeof(T) == 4) return static_cast<T>(__builtin_bswap32(value));
  if constexpr (sizeof(T) == 2) return static_cast<T>(__builtin_bswap16(value));
  return value;
}

template <typename T>
T LoadLittle(const char* in) {
  T value;
  std::memcpy(&value, in, sizeof(T));
  return value;
}

template <typename T>
void StoreLittle(char* out, T value) {
  std::memcpy(out, &value, sizeof(T));
}

template <std::integral T>
T LoadBig(const char* in) {
  return ByteSwap(LoadLittle<T>(in));
}

template <std::integral T>
void StoreBig(char* out, T value) {
  StoreLittle(out, ByteSwap(value));
}

// Appends to a string, which must outlive the writer.
class ByteWriter {
 public:
  explicit ByteWriter(std::string& out) : out_(out) {}

  template <typename T>
  void Little(T value) {
    out_.append(reinterpret_cast<const char*>(&value), sizeof(T));
  }
  template <std::integral T>
  void Big(T value) {
    Little(ByteSwap(value));
  }
  void Byte(uint8_t value) { out_.push_back(static_cast<char>(value)); }
  // Unsigned LEB128.
  void Varint(uint64_t value) {
    for (; value >= 0x80; value >>= 7) Byte(static_cast<uint8_t>(value | 0x80));
    Byte(static_cast<uint8_t>(value));
  }
  // Zigzag, then LEB128.
  void SignedVarint(int64_t value) { Varint(Zigzag(value)); }
  void Bytes(std::string_view bytes) { out_.append(bytes); }
  // A varint length, then the bytes.
  void Sized(std::string_view bytes) {
    Varint(bytes.size());
    Bytes(bytes);
  }
  // Appends `size` zero bytes for the caller to fill before the next write.
  char* Extend(size_t size) {
    out_.resize(out_.size() + size);
    return out_.data() + out_.size() - size;
  }

 private:
  std::string& out_;
};

// Reads untrusted bytes. A read past the end yields zero or nothing and turns ok() false for good,
// so a caller may check once after a run of reads.
class ByteReader {
 public:
  explicit ByteReader(std::string_view in) : in_(in) {}

  template <typename T>
  T Little() {
    const std::string_view bytes = Bytes(sizeof(T));
    return bytes.empty() ? T{} : LoadLittle<T>(bytes.data());
  }
  template <std::integral T>
  T Big() {
    return ByteSwap(Little<T>());
  }
  uint8_t Byte() { return Little<uint8_t>(); }
  // Most take one byte, and an index has dozens for each block.
  [[gnu::always_inline]] uint64_t Varint() {
    if (ok_ && remaining() > 0 && static_cast<uint8_t>(in_[position_]) < 0x80)
      return static_cast<uint8_t>(in_[position_++]);
    return LongVarint();
  }
  int64_t SignedVarint() { return static_cast<int64_t>(Unzigzag(Varint())); }
  // A varint that counts items of at least one byte each, so it is safe to allocate for.
  size_t Count() {
    const uint64_t count = Varint();
    if (count > remaining()) Fail();
    return ok_ ? count : 0;
  }
  std::string_view Bytes(uint64_t size) {
    if (size > remaining()) Fail();
    if (!ok_) return {};
    const std::string_view bytes(in_.data() + position_, size);
    position_ += size;
    return bytes;
  }
  std::string_view Sized() { return Bytes(Varint()); }
  std::string_view Rest() { return Bytes(remaining()); }

  void Fail() { ok_ = false; }
  bool ok() const { return ok_; }
  // Whether every read succeeded and nothing is left.
  bool done() const { return ok_ && position_ == in_.size(); }
  // After a failure, where the failing read began.
  size_t position() const { return position_; }
  size_t remaining() const { return ok_ ? in_.size() - position_ : 0; }

 private:
  uint64_t LongVarint() {
    const size_t most = ok_ ? std::min<size_t>(remaining(), 10) : 0;
    uint64_t value = 0;
    for (size_t i = 0; i < most; ++i) {
      const auto byte = static_cast<uint8_t>(in_[position_ + i]);
      value |= uint64_t{byte & 0x7Fu} << (7 * i);
      if (byte >= 0x80) continue;
      position_ += i + 1;
      return value;
    }
    Fail();
    return 0;
  }

  std::string_view in_;
  size_t position_ = 0;
  bool ok_ = true;
};

}  // namespace varve
