#include "storage/format/tsfile/flat/bloom_filter.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdlib>
#include <numbers>
#include <span>

#include "storage/format/tsfile/encodings/format.h"

namespace varve::tsfile {
namespace {

// Apache's own choices: five hashes suit this rate of false positives.
constexpr double kErrorRate = 0.05;
constexpr std::array<uint32_t, 5> kSeeds = {5, 7, 11, 19, 31};
constexpr uint32_t kMinBits = 256;

constexpr uint64_t kMurmurC1 = 0x87c37b91114253d5;
constexpr uint64_t kMurmurC2 = 0x4cf5ad432745937f;

uint64_t MixLow(uint64_t word) { return std::rotl(word * kMurmurC1, 31) * kMurmurC2; }
uint64_t MixHigh(uint64_t word) { return std::rotl(word * kMurmurC2, 33) * kMurmurC1; }

uint64_t Avalanche(uint64_t hash) {
  hash = (hash ^ hash >> 33) * 0xff51afd7ed558ccd;
  hash = (hash ^ hash >> 33) * 0xc4ceb9fe1a85ec53;
  return hash ^ hash >> 33;
}

std::string_view HashedPart(std::string_view key) {
  uint8_t all_bits = 0;
  for (const char c : key) all_bits |= static_cast<uint8_t>(c);
  if (all_bits < 0x80) return key;
  size_t utf16_units = 0;
  for (const char c : key) {
    const auto byte = static_cast<uint8_t>(c);
    utf16_units += ((byte & 0xC0) != 0x80 ? 1 : 0) + (byte >= 0xF0 ? 1 : 0);
  }
  return key.substr(0, utf16_units);
}

// The hash for each seed. They share the mixing of the bytes, which is most of the work.
template <size_t kCount>
std::array<int32_t, kCount> Murmur(std::string_view bytes,
                                   const std::array<uint32_t, kCount>& seeds) {
  const size_t length = bytes.size();
  std::array<uint64_t, kCount> lows{};
  std::ranges::copy(seeds, lows.begin());
  std::array<uint64_t, kCount> highs = lows;
  for (; bytes.size() >= 16; bytes.remove_prefix(16)) {
    const uint64_t low = MixLow(LoadLittle<uint64_t>(bytes.data()));
    const uint64_t high = MixHigh(LoadLittle<uint64_t>(bytes.data() + 8));
#pragma GCC unroll 8
    for (size_t i = 0; i < kCount; ++i) {
      lows[i] = (std::rotl(lows[i] ^ low, 27) + highs[i]) * 5 + 0x52dce729;
      highs[i] = (std::rotl(highs[i] ^ high, 31) + lows[i]) * 5 + 0x38495ab5;
    }
  }
  std::array<uint64_t, 2> tail{};
  for (size_t i = 0; i < bytes.size(); ++i) {
    tail[i / 8] ^= static_cast<uint64_t>(static_cast<int8_t>(bytes[i])) << (i % 8 * 8);
  }
  std::array<int32_t, kCount> hashes{};
  for (size_t i = 0; i < kCount; ++i) {
    uint64_t low = lows[i] ^ MixLow(tail[0]) ^ length;
    uint64_t high = highs[i] ^ MixHigh(tail[1]) ^ length;
    low += high;
    high += low;
    low = Avalanche(low);
    high = Avalanche(high);
    low += high;
    high += low;
    hashes[i] = static_cast<int32_t>(low + high);
  }
  return hashes;
}

}  // namespace

int32_t BloomHash(std::string_view key, uint32_t seed) {
  return Murmur(HashedPart(key), std::array{seed})[0];
}

BloomFilter BloomFilter::Read(ByteReader& in) {
  BloomFilter filter{std::string(ReadBlob(in)), in.Big<uint32_t>(), in.Big<uint32_t>()};
  if (filter.bits == 0 && filter.hashes > 0) in.Fail();
  return filter;
}

bool BloomFilter::MayHold(std::string_view device, std::string_view field) const {
  const std::string key = std::string(device).append(".").append(field);
  const auto seeds = std::span(kSeeds).first(std::min<size_t>(hashes, kSeeds.size()));
  return std::ranges::all_of(seeds, [&](uint32_t seed) {
    const int64_t bit = std::abs(int64_t{BloomHash(key, seed)}) % bits;
    return bit / 8 < std::ssize(bit_set) && (bit_set[bit / 8] >> bit % 8 & 1) != 0;
  });
}

void BloomFilterBuilder::Add(std::string_view device, std::string_view field) {
  key_.assign(device).append(".").append(field);
  for (const int32_t hash : Murmur(HashedPart(key_), kSeeds)) hashes_.push_back(hash);
}

void BloomFilterBuilder::Write(ByteWriter& out) const {
  using std::numbers::ln2;
  const size_t chunks = hashes_.size() / kSeeds.size();
  const double wanted = -static_cast<double>(chunks) * std::log(kErrorRate) / ln2 / ln2;
  const uint32_t bits = std::max(kMinBits, static_cast<uint32_t>(wanted) + 1);

  std::string bit_set((bits + 7) / 8, '\0');
  for (const int32_t hash : hashes_) {
    const int64_t bit = std::abs(int64_t{hash}) % bits;
    bit_set[bit / 8] = static_cast<char>(bit_set[bit / 8] | 1 << bit % 8);
  }
  bit_set.resize(bit_set.find_last_not_of('\0') + 1);
  WriteBlob(out, bit_set);
  out.Big(bits);
  out.Big(static_cast<uint32_t>(kSeeds.size()));
}

}  // namespace varve::tsfile
