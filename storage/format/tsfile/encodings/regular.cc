#include "storage/format/tsfile/encodings/regular.h"

#include <cstddef>
#include <cstdint>

#include "common/base/bytes.h"
#include "storage/format/tsfile/encodings/format.h"

namespace varve::tsfile {

template <typename T>
bool DecodeRegular(std::string_view bytes, std::span<Word> out) {
  ByteReader in(bytes);
  size_t filled = 0;
  while (in.remaining() > 0) {
    const uint8_t has_holes = in.Byte();
    const std::string_view present = has_holes != 0 ? ReadBlob(in) : std::string_view();
    const size_t slots = in.Big<uint32_t>();
    const Word step = ToWord(in.Big<T>());
    const Word first = ToWord(in.Big<T>());
    // The last slot is never a hole, so the bit set reaches it.
    if (!in.ok() || has_holes > 1 || (has_holes != 0 && slots > 8 * present.size())) return false;
    for (size_t slot = 0; slot < slots; ++slot) {
      if (has_holes != 0 && (present[slot / 8] >> slot % 8 & 1) == 0) continue;
      if (filled == out.size()) return false;
      out[filled++] = ToWord(static_cast<T>(first + slot * step));
    }
  }
  return filled == out.size();
}

template bool DecodeRegular<int32_t>(std::string_view, std::span<Word>);
template bool DecodeRegular<int64_t>(std::string_view, std::span<Word>);

}  // namespace varve::tsfile
