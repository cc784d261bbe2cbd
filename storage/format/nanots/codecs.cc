#include "storage/format/nanots/codecs.h"

#include <algorithm>
#include <bit>

#include "common/base/bytes.h"
#include "common/base/zigzag.h"

namespace varve::nanots {
namespace {

constexpr std::string_view kIntegersMagic = "TS64";
constexpr size_t kBlockValues = 1024;
// NanoTS packs no wider.
constexpr int kMaxPackedWidth = 60;
constexpr int kWindowFieldBits = 6;

enum class Mode : uint8_t { kRaw, kConstant, kPacked, kPatched };

// These two fill each byte from its lowest bit, and take each field's lowest bit first.
class LowBitWriter {
 public:
  explicit LowBitWriter(std::string& out) : out_(out) {}

  void Put(Word value, int width) {
    while (width > 0) {
      if (used_ == 0) out_ += '\0';
      const int taken = std::min(width, 8 - used_);
      out_.back() = static_cast<char>(out_.back() | (value & ((1U << taken) - 1)) << used_);
      value >>= taken;
      width -= taken;
      used_ = (used_ + taken) % 8;
    }
  }

 private:
  std::string& out_;
  int used_ = 0;
};

class LowBitReader {
 public:
  explicit LowBitReader(std::string_view in) : in_(in) {}

  // Bits past the end are zeros.
  Word Get(int width) {
    Word value = 0;
    for (int have = 0; have < width;) {
      const int skipped = static_cast<int>(position_ % 8);
      const int taken = std::min(width - have, 8 - skipped);
      const Word byte = position_ / 8 < in_.size() ? static_cast<uint8_t>(in_[position_ / 8]) : 0;
      value |= (byte >> skipped & ((1U << taken) - 1)) << have;
      have += taken;
      position_ += taken;
    }
    return value;
  }
  bool ok() const { return position_ <= 8 * in_.size(); }

 private:
  std::string_view in_;
  size_t position_ = 0;
};

void EncodeBlock(std::span<const Word> values, ByteWriter& out) {
  std::string payload;
  ByteWriter writer(payload);
  writer.SignedVarint(AsInteger(values[0]));
  if (values.size() > 1) writer.SignedVarint(AsInteger(values[1] - values[0]));
  std::vector<Word> differences;
  Word all = 0;
  for (size_t i = 2; i < values.size(); ++i) {
    all |= differences.emplace_back(Zigzag(values[i] - 2 * values[i - 1] + values[i - 2]));
  }
  const int width = static_cast<int>(std::bit_width(all));
  const Mode mode = differences.empty() || width > kMaxPackedWidth ? Mode::kRaw
                    : width == 0                                   ? Mode::kConstant
                                                                   : Mode::kPacked;
  LowBitWriter bits(payload);
  for (const Word difference : differences) {
    mode == Mode::kRaw ? writer.Big(difference) : bits.Put(difference, width);
  }
  out.Byte(static_cast<uint8_t>(mode));
  if (mode == Mode::kPacked) out.Byte(static_cast<uint8_t>(width));
  out.Sized(payload);
}

// Fills `out` with a block's second differences.
bool DecodeDifferences(Mode mode, int width, ByteReader& in, std::span<Word> out) {
  if (mode == Mode::kRaw) {
    for (Word& word : out) word = Unzigzag(in.Big<Word>());
    return in.done();
  }
  std::vector<std::pair<uint64_t, Word>> patches;
  if (mode == Mode::kPatched && !out.empty()) {
    std::pair<uint64_t, Word> patch;
    const size_t count = in.Count();
    if (count > out.size()) return false;
    while (patches.size() < count) {
      patch.first += in.Varint();
      patch.second += ToWord(in.SignedVarint());
      if (patch.first >= out.size()) return false;
      patches.push_back(patch);
    }
  }
  LowBitReader bits(in.Rest());
  for (Word& word : out) word = Unzigzag(bits.Get(width));
  for (const auto& [slot, difference] : patches) out[slot] = difference;
  return in.ok() && bits.ok();
}

bool DecodeBlock(ByteReader& in, std::span<Word> out) {
  const Mode mode{in.Byte()};
  const int width = mode == Mode::kPacked || mode == Mode::kPatched ? in.Byte() : 0;
  ByteReader payload(in.Sized());
  if (!in.ok() || mode > Mode::kPatched || width > 64) return false;
  out[0] = ToWord(payload.SignedVarint());
  Word delta = out.size() > 1 ? ToWord(payload.SignedVarint()) : 0;
  if (!DecodeDifferences(mode, width, payload, out.subspan(std::min<size_t>(2, out.size())))) {
    return false;
  }
  for (size_t i = 1; i < out.size(); ++i) out[i] = out[i - 1] + (delta += i > 1 ? out[i] : 0);
  return true;
}

}  // namespace

void EncodeIntegers(std::span<const Word> values, std::string& out) {
  ByteWriter writer(out);
  writer.Bytes(kIntegersMagic);
  writer.Big(static_cast<uint32_t>(values.size()));
  for (size_t at = 0; at < values.size(); at += kBlockValues) {
    EncodeBlock(values.subspan(at, std::min(kBlockValues, values.size() - at)), writer);
  }
}

bool DecodeIntegers(std::string_view bytes, size_t count, std::vector<Word>& out) {
  ByteReader in(bytes);
  if (in.Bytes(kIntegersMagic.size()) != kIntegersMagic || in.Big<uint32_t>() != count)
    return false;
  while (count > 0) {
    const size_t size = std::min(count, kBlockValues);
    out.resize(out.size() + size);
    if (!DecodeBlock(in, std::span(out).last(size))) return false;
    count -= size;
  }
  return in.done();
}

void EncodeXor(std::span<const Word> values, std::string& out) {
  if (values.empty()) return;
  LowBitWriter bits(out);
  bits.Put(values[0], 64);
  // None at first.
  int lead = 64;
  int trail = 64;
  for (size_t i = 1; i < values.size(); ++i) {
    const Word change = values[i] ^ values[i - 1];
    bits.Put(change == 0 ? 0 : 1, 1);
    if (change == 0) continue;
    const bool fits = std::countl_zero(change) >= lead && std::countr_zero(change) >= trail;
    bits.Put(fits ? 0 : 1, 1);
    if (!fits) {
      lead = std::countl_zero(change);
      trail = std::countr_zero(change);
      bits.Put(lead, kWindowFieldBits);
      bits.Put(64 - lead - trail, kWindowFieldBits);
    }
    bits.Put(change >> trail, 64 - lead - trail);
  }
}

bool DecodeXor(std::string_view bytes, size_t count, std::vector<Word>& out) {
  if (count == 0) return true;
  LowBitReader bits(bytes);
  out.push_back(bits.Get(64));
  int lead = 0;
  int length = 0;
  for (size_t i = 1; i < count && bits.ok(); ++i) {
    Word change = 0;
    if (bits.Get(1) != 0) {
      if (bits.Get(1) != 0) {
        lead = static_cast<int>(bits.Get(kWindowFieldBits));
        length = static_cast<int>(bits.Get(kWindowFieldBits));
        // The field has no room for 64.
        if (length == 0) length = 64;
      }
      if (length == 0 || lead + length > 64) return false;
      change = bits.Get(length) << (64 - lead - length);
    }
    out.push_back(out.back() ^ change);
  }
  return bits.ok();
}

}  // namespace varve::nanots
