#include "storage/format/tsfile/encodings/gorilla.h"

#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <type_traits>

#include "common/base/bytes.h"
#include "storage/format/tsfile/encodings/bit_stream.h"

namespace varve::tsfile {
namespace {

// An entry is `0` for an unchanged value; `10` and the XOR's bits within the previous value's
// window; or `11`, the leading zeros and length of a window of its own, and the bits within that.
template <typename F>
struct Layout {
  using Bits = std::conditional_t<sizeof(F) == sizeof(uint32_t), uint32_t, uint64_t>;
  static constexpr int kWidth = 8 * sizeof(F);
  static constexpr int kLeadBits = kWidth == 32 ? 5 : 6;
  static constexpr int kLengthBits = kLeadBits + 1;
  static constexpr int kWindowBits = kLeadBits + kLengthBits;
  static constexpr Word kTerminator = ToWord(std::numeric_limits<F>::quiet_NaN());
};

// The span from the highest set bit of a value to the lowest. For zero, the length is negative.
struct Window {
  int lead = 0;
  int length = 0;
};

template <typename F>
Window WindowOf(Word word) {
  const auto bits = static_cast<typename Layout<F>::Bits>(word);
  const int lead = std::countl_zero(bits);
  return {lead, Layout<F>::kWidth - lead - std::countr_zero(bits)};
}

// Passes the fields of the shortest entry to put(value, width).
template <typename F, typename Put>
inline void PutEntry(Word previous, Word value, const Put& put) {
  using L = Layout<F>;
  const Word change = previous ^ value;
  if (change == 0) {
    put(0, 1);
    return;
  }
  const Window old = WindowOf<F>(previous);
  const Window own = WindowOf<F>(change);
  const bool reuse = old.lead <= own.lead && own.lead + own.length <= old.lead + old.length &&
                     old.length <= L::kWindowBits + own.length;
  const Window window = reuse ? old : own;
  const Word own_header = (Word{0b11} << L::kLeadBits | own.lead) << L::kLengthBits | own.length;
  put(reuse ? 0b10 : own_header, reuse ? 2 : 2 + L::kWindowBits);
  put(change >> (L::kWidth - window.lead - window.length), window.length);
}

// Turns the previous value into the next. False for an impossible window.
template <typename F>
inline bool ReadEntry(BitReader& in, Word& value) {
  using L = Layout<F>;
  const uint64_t header = in.Peek();
  if (header >> 63 == 0) {
    in.Skip(1);
    return true;
  }
  Window window;
  if (header >> 62 == 0b10) {
    window = WindowOf<F>(value);
    in.Skip(2);
  } else {
    window.lead = static_cast<int>(header << 2 >> (64 - L::kLeadBits));
    window.length = static_cast<int>(header << (2 + L::kLeadBits) >> (64 - L::kLengthBits));
    in.Skip(2 + L::kWindowBits);
  }
  const int trail = L::kWidth - window.lead - window.length;
  if (window.length <= 0 || trail < 0) return false;
  value ^= in.Get(window.length) << trail;
  return true;
}

}  // namespace

template <typename F>
std::optional<size_t> GorillaSize(std::span<const Word> values, size_t limit) {
  using L = Layout<F>;
  size_t bits = L::kWidth;
  const auto count = [&bits](Word /*field*/, int width) { bits += width; };
  for (size_t i = 0; i < values.size(); ++i) {
    if (std::isnan(std::bit_cast<F>(static_cast<typename L::Bits>(values[i])))) return std::nullopt;
    PutEntry<F>(values[i], i + 1 < values.size() ? values[i + 1] : L::kTerminator, count);
    if (BytesForBits(bits) >= limit) return std::nullopt;
  }
  return BytesForBits(bits);
}

template <typename F>
void EncodeGorilla(std::span<const Word> values, size_t size, std::string& out) {
  using L = Layout<F>;
  ByteWriter writer(out);
  writer.Little(static_cast<typename L::Bits>(values[0]));
  BitWriter bits(writer.Extend(size - sizeof(F)));
  const auto put = [&bits](Word field, int width) { bits.Put(field, width); };
  for (size_t i = 0; i < values.size(); ++i) {
    PutEntry<F>(values[i], i + 1 < values.size() ? values[i + 1] : L::kTerminator, put);
  }
  bits.Finish();
}

template <typename F>
bool DecodeGorilla(std::string_view bytes, std::span<Word> out) {
  ByteReader in(bytes);
  Word value = in.Little<typename Layout<F>::Bits>();
  const std::string_view stream = in.Rest();
  BitReader bits(stream);
  for (Word& word : out) {
    word = value;
    if (!ReadEntry<F>(bits, value)) return false;
  }
  return value == Layout<F>::kTerminator && BytesForBits(bits.position()) == stream.size();
}

template std::optional<size_t> GorillaSize<float>(std::span<const Word>, size_t);
template std::optional<size_t> GorillaSize<double>(std::span<const Word>, size_t);
template void EncodeGorilla<float>(std::span<const Word>, size_t, std::string&);
template void EncodeGorilla<double>(std::span<const Word>, size_t, std::string&);
template bool DecodeGorilla<float>(std::string_view, std::span<Word>);
template bool DecodeGorilla<double>(std::string_view, std::span<Word>);

}  // namespace varve::tsfile
