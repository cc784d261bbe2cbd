// The inner loops of aggregation, vectorised for the CPU that runs them.

#pragma once

#include <cstdint>
#include <limits>
#include <span>

#include "common/model/field.h"

namespace varve {

// A sum of doubles with its rounding error, which together carry about 106 bits. So the rounded
// result hardly ever depends on how the points happen to be split among files, shards and lanes.
struct RealSum {
  double high = 0;
  double low = 0;

  void Add(double value) {
    const double sum = high + value;
    const double added = sum - high;
    low += (high - (sum - added)) + (value - added);
    high = sum;
  }
  void Add(const RealSum& other) {
    Add(other.high);
    low += other.low;
  }
  // Once `high` is infinite or NaN, `low` means nothing.
  double Rounded() const { return high - high == 0 ? high + low : high; }
};

// Maps a double's bits to an integer that sorts as the double does, with -0.0 before 0.0.
// It is its own inverse.
constexpr int64_t OrderKey(int64_t bits) {
  return bits ^ ((bits >> 63) & std::numeric_limits<int64_t>::max());
}

struct IntegerTotals {
  int64_t min = std::numeric_limits<int64_t>::max();
  int64_t max = std::numeric_limits<int64_t>::min();
  __int128_t sum = 0;
};

struct RealTotals {
  // OrderKeys of the extremes, leaving out NaN. If there is nothing else, min_key > max_key.
  int64_t min_key = std::numeric_limits<int64_t>::max();
  int64_t max_key = std::numeric_limits<int64_t>::min();
  RealSum sum;
};

// Both take fewer than 2^31 words.
IntegerTotals TotalIntegers(std::span<const Word> integers);
RealTotals TotalDoubles(std::span<const Word> doubles);

bool ContainsWord(std::span<const Word> words, Word wanted);

}  // namespace varve
