#include "storage/format/tsfile/encodings/rle.h"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <type_traits>

#include "common/base/bytes.h"
#include "storage/format/tsfile/encodings/bit_stream.h"

namespace varve::tsfile {
namespace {

constexpr size_t kGroupValues = 8;

size_t VarintBytes(uint64_t value) { return (std::bit_width(value | 1) + 6) / 7; }
size_t GroupsFor(size_t count) { return (count + kGroupValues - 1) / kGroupValues; }

// A run starts with a varint whose lowest bit says which kind it is.
uint64_t RepeatHeader(size_t count) { return count << 1; }
uint64_t PackedHeader(size_t count) { return GroupsFor(count) << 1 | 1; }

// Where byte `i` of a repeated value's `size` belongs: it is little-endian only for 32-bit types.
template <typename T>
size_t ShiftOfByte(size_t i, size_t size) {
  return 8 * (sizeof(T) == sizeof(int32_t) ? i : size - 1 - i);
}

// Cuts `values` into runs. A repeat starts only after a whole group, and only if it saves more
// than its own bytes and the header of the packed run after it.
template <typename OnRepeat, typename OnPacked>
void ForEachRun(std::span<const Word> values, int width, const OnRepeat& on_repeat,
                const OnPacked& on_packed) {
  const size_t worthwhile = 8 * (3 + BytesForBits(width)) / width + 1;
  size_t packed_from = 0;
  for (size_t i = 0; i < values.size();) {
    const size_t needed_end = std::min(i + worthwhile, values.size());
    size_t end = i + 1;
    if (values[needed_end - 1] == values[i]) {
      while (end < values.size() && values[end] == values[i]) ++end;
    }
    if (end < needed_end) {
      i += kGroupValues;
      continue;
    }
    if (packed_from < i) on_packed(values.subspan(packed_from, i - packed_from));
    on_repeat(values[i], end - i);
    i = packed_from = end;
  }
  if (packed_from < values.size()) on_packed(values.subspan(packed_from));
}

// Decodes into the start of `out`, and returns the number of values or fails `in`.
template <typename T>
size_t DecodeRun(ByteReader& in, int width, std::span<Word> out) {
  const uint64_t header = in.Varint();
  const uint64_t length = header >> 1;
  if (length > out.size()) in.Fail();
  if (!in.ok()) return 0;

  if (header % 2 == 0) {
    Word value = 0;
    const size_t size = BytesForBits(width);
    for (size_t i = 0; i < size; ++i) value |= Word{in.Byte()} << ShiftOfByte<T>(i, size);
    std::ranges::fill(out.first(length), ToWord(static_cast<T>(value)));
    return length;
  }

  const size_t in_last_group = in.Byte();
  const std::string_view packed = in.Bytes(length * width);
  const size_t count = (length - 1) * kGroupValues + in_last_group;
  if (length == 0 || in_last_group == 0 || in_last_group > kGroupValues || count > out.size()) {
    in.Fail();
  }
  if (!in.ok()) return 0;
  UnpackBits(packed, width, out.first(count));
  if (sizeof(T) == sizeof(int32_t) && width == 32) {
    for (Word& word : out.first(count)) word = ToWord(static_cast<T>(word));
  }
  return count;
}

}  // namespace

template <typename T>
RleEncoder<T>::RleEncoder(std::span<const Word> values) : values_(values) {
  Word all = 1;
  for (const Word value : values) all |= value;
  width_ = static_cast<int>(std::bit_width(static_cast<std::make_unsigned_t<T>>(all)));
  ForEachRun(
      values, width_,
      [this](Word /*value*/, size_t count) {
        pack_bytes_ += VarintBytes(RepeatHeader(count)) + BytesForBits(width_);
      },
      [this](std::span<const Word> run) {
        pack_bytes_ += VarintBytes(PackedHeader(run.size())) + 1 + GroupsFor(run.size()) * width_;
      });
}

template <typename T>
size_t RleEncoder<T>::size() const {
  return VarintBytes(pack_bytes_) + pack_bytes_;
}

template <typename T>
void RleEncoder<T>::Write(std::string& out) const {
  using Unsigned = std::make_unsigned_t<T>;
  ByteWriter writer(out);
  writer.Varint(pack_bytes_);
  writer.Byte(static_cast<uint8_t>(width_));
  ForEachRun(
      values_, width_,
      [&](Word value, size_t count) {
        writer.Varint(RepeatHeader(count));
        const size_t size = BytesForBits(width_);
        for (size_t i = 0; i < size; ++i) {
          writer.Byte(static_cast<uint8_t>(value >> ShiftOfByte<T>(i, size)));
        }
      },
      [&](std::span<const Word> run) {
        writer.Varint(PackedHeader(run.size()));
        writer.Byte(static_cast<uint8_t>((run.size() - 1) % kGroupValues + 1));
        PackBits(
            run.size(), width_, [run](size_t i) { return static_cast<Unsigned>(run[i]); },
            writer.Extend(GroupsFor(run.size()) * width_));
      });
}

template <typename T>
bool DecodeRle(std::string_view bytes, std::span<Word> out) {
  ByteReader packs(bytes);
  while (packs.remaining() > 0) {
    ByteReader pack(packs.Sized());
    const uint8_t width = pack.Byte();
    if (width == 0 || width > 8 * sizeof(T)) return false;
    while (pack.remaining() > 0) out = out.subspan(DecodeRun<T>(pack, width, out));
    if (!pack.ok()) return false;
  }
  return out.empty();
}

template class RleEncoder<int32_t>;
template class RleEncoder<int64_t>;
template bool DecodeRle<int32_t>(std::string_view, std::span<Word>);
template bool DecodeRle<int64_t>(std::string_view, std::span<Word>);

}  // namespace varve::tsfile
