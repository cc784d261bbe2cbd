#include "coordinator/frontend/prometheus/protocol/xor_chunk.h"

#include <algorithm>
#include <array>
#include <bit>

#include "common/base/bytes.h"

namespace varve::prom {
namespace {

// Appends bits, the most significant first.
class ChunkBits {
 public:
  explicit ChunkBits(std::string& out) : out_(out) {}

  // The low `count` bits, from 1 to 64.
  void Put(uint64_t bits, int count) {
    pending_ = pending_ << count | (bits & (UINT64_MAX >> (64 - count)));
    for (held_ += count; held_ >= 8; held_ -= 8) out_ += static_cast<char>(pending_ >> (held_ - 8));
  }
  void PadToByte() {
    if (held_ > 0) Put(0, 8 - held_);
  }

 private:
  std::string& out_;
  __uint128_t pending_ = 0;
  int held_ = 0;
};

// By how much a step in time differs from the one before.
void PutStepChange(int64_t change, ChunkBits& bits) {
  if (change == 0) return bits.Put(0, 1);
  bits.Put(1, 1);
  // Each width that is too small adds a one. Their ranges lean to the positive side.
  for (const int width : std::array{14, 17, 20}) {
    const int64_t half = int64_t{1} << (width - 1);
    const bool fits = -half < change && change <= half;
    bits.Put(fits ? 0 : 1, 1);
    if (fits) return bits.Put(change, width);
  }
  bits.Put(change, 64);
}

// Writes the bits in which a value differs from the one before, through a window that is kept for
// as long as they fit in it.
class ValueWindow {
 public:
  void Put(Word difference, ChunkBits& bits) {
    if (difference == 0) return bits.Put(0, 1);
    const int leading = std::min(std::countl_zero(difference), (1 << kLeadingBits) - 1);
    const int trailing = std::countr_zero(difference);
    if (leading >= leading_ && trailing >= trailing_) {
      bits.Put(0b10, 2);
    } else {
      leading_ = leading;
      trailing_ = trailing;
      bits.Put(0b11, 2);
      bits.Put(leading_, kLeadingBits);
      // 64 is written as 0.
      bits.Put(width(), kWidthBits);
    }
    bits.Put(difference >> trailing_, width());
  }

 private:
  static constexpr int kLeadingBits = 5;
  static constexpr int kWidthBits = 6;

  int width() const { return 64 - leading_ - trailing_; }

  // At first nothing fits.
  int leading_ = 64;
  int trailing_ = 0;
};

}  // namespace

std::string EncodeXorChunk(std::span<const Sample> samples) {
  VARVE_CHECK(!samples.empty() && samples.size() <= UINT16_MAX);
  std::string chunk;
  ByteWriter head(chunk);
  head.Big(static_cast<uint16_t>(samples.size()));
  head.SignedVarint(samples[0].millis);
  head.Big(samples[0].value);

  const auto step = [&](size_t i) { return samples[i].millis - samples[i - 1].millis; };
  if (samples.size() > 1) head.Varint(step(1));
  ChunkBits bits(chunk);
  ValueWindow window;
  for (size_t i = 1; i < samples.size(); ++i) {
    if (i > 1) PutStepChange(step(i) - step(i - 1), bits);
    window.Put(samples[i].value ^ samples[i - 1].value, bits);
  }
  bits.PadToByte();
  return chunk;
}

}  // namespace varve::prom
