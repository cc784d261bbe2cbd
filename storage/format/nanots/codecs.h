// NanoTS's two numeric codecs. The decoders append to `out`, and are false if `bytes` is malformed
// or does not hold `count` values.

#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/model/field.h"

namespace varve::nanots {

// TS64: blocks of second differences.
void EncodeIntegers(std::span<const Word> values, std::string& out);
[[nodiscard]] bool DecodeIntegers(std::string_view bytes, size_t count, std::vector<Word>& out);

// Whether NanoTS can read a double that follows another. It stores a change of all 64 bits, from
// the sign to the last, in a way that only our decoder understands.
constexpr bool CanFollow(Word previous, Word next) {
  const Word change = previous ^ next;
  return (change >> 63 & change & 1) == 0;
}

// Each double as its XOR with the one before.
void EncodeXor(std::span<const Word> values, std::string& out);
[[nodiscard]] bool DecodeXor(std::string_view bytes, size_t count, std::vector<Word>& out);

}  // namespace varve::nanots
