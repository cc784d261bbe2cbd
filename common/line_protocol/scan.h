// Kernels for text so short that calling memcmp() or memchr() would cost more than the work.

#pragma once

#include <bit>
#include <cstdint>
#include <string_view>

#include "common/base/bytes.h"

namespace varve::line_protocol {

// A 1 in each of eight bytes.
inline constexpr uint64_t kOnes = 0x0101010101010101;

inline uint64_t EightBytesAt(std::string_view text, size_t at) {
  return LoadLittle<uint64_t>(text.data() + at);
}

// text.starts_with(prefix)
inline bool StartsWith(std::string_view text, std::string_view prefix) {
  const size_t size = prefix.size();
  if (size > text.size() || size < 8 || size > 24) return text.starts_with(prefix);
  const auto difference = [&](size_t at) {
    return EightBytesAt(text, at) ^ EightBytesAt(prefix, at);
  };
  return (difference(0) | difference((size - 8) / 2) | difference(size - 8)) == 0;
}

// How many of the eight bytes are decimal digits before any is not.
inline size_t CountDigits(uint64_t bytes) {
  const uint64_t values = bytes ^ (kOnes * '0');
  return std::countr_zero(((values + kOnes * (0x80 - 10)) | values) & (kOnes * 0x80)) / 8;
}

// The number that the first `count` of the eight bytes spell. They are 1 to 8 digits.
inline uint64_t ValueOfDigits(uint64_t bytes, size_t count) {
  uint64_t value = (bytes & (kOnes * 0x0F)) << (64 - 8 * count);
  // Each step joins neighbouring numbers, of one digit, then two, then four.
  value = (value * 10 + (value >> 8)) & 0x00FF00FF00FF00FF;
  value = (value * 100 + (value >> 16)) & 0x0000FFFF0000FFFF;
  return (value * 10'000 + (value >> 32)) & 0xFFFFFFFF;
}

// The position of the first of `kWanted` from `at` on, or else the size of `text`.
template <char... kWanted>
[[gnu::always_inline]] inline size_t FindAnyOf(std::string_view text, size_t at) {
  // The lowest bit that this sets is the top bit of the first zero byte.
  constexpr auto kMarkZeros = [](uint64_t bytes) {
    return (bytes - kOnes) & ~bytes & (kOnes * 0x80);
  };
  for (; at + 8 <= text.size(); at += 8) {
    const uint64_t bytes = EightBytesAt(text, at);
    const uint64_t marks = (kMarkZeros(bytes ^ (kOnes * kWanted)) | ...);
    if (marks != 0) return at + std::countr_zero(marks) / 8;
  }
  for (; at < text.size(); ++at) {
    if (((text[at] == kWanted) || ...)) return at;
  }
  return text.size();
}

// The same, but passing over each that a backslash escapes. Unless backslashes are `doubled`, one
// does not escape another.
template <char... kWanted>
[[gnu::always_inline]] inline size_t FindAnyUnescaped(std::string_view text, size_t at,
                                                      bool doubled = true) {
  while (true) {
    at = FindAnyOf<'\\', kWanted...>(text, at);
    if (at == text.size() || text[at] != '\\') return at;
    at += doubled || !text.substr(at + 1).starts_with('\\') ? 2 : 1;
  }
}

// A fast hash, seeded anew in each process.
uint64_t HashText(std::string_view text);

}  // namespace varve::line_protocol
