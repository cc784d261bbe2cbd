#include "common/statistics/kernels.h"

#include <algorithm>
#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "common/statistics/kernels.cc"
#include "hwy/foreach_target.h"
#include "hwy/highway.h"

HWY_BEFORE_NAMESPACE();
namespace varve::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

constexpr size_t kMaxLanes = 8;

// Each kernel takes whole vectors from the front of `words` and returns how many words that was.

size_t TotalIntegerVectors(const Word* words, size_t count, IntegerTotals& totals) {
  const hn::CappedTag<int64_t, kMaxLanes> d;
  const size_t lanes = hn::Lanes(d);
  auto least = hn::Set(d, totals.min);
  auto greatest = hn::Set(d, totals.max);
  // The halves are summed apart so that neither can overflow.
  auto low_halves = hn::Zero(d);
  auto high_halves = hn::Zero(d);
  size_t i = 0;
  for (; i + lanes <= count; i += lanes) {
    const auto values = hn::LoadU(d, reinterpret_cast<const int64_t*>(words + i));
    least = hn::Min(least, values);
    greatest = hn::Max(greatest, values);
    low_halves = hn::Add(low_halves, hn::And(values, hn::Set(d, 0xFFFFFFFF)));
    high_halves = hn::Add(high_halves, hn::ShiftRight<32>(values));
  }
  totals.min = hn::GetLane(hn::MinOfLanes(d, least));
  totals.max = hn::GetLane(hn::MaxOfLanes(d, greatest));
  totals.sum = __int128_t{hn::GetLane(hn::SumOfLanes(d, high_halves))} * (int64_t{1} << 32) +
               hn::GetLane(hn::SumOfLanes(d, low_halves));
  return i;
}

size_t TotalDoubleVectors(const Word* words, size_t count, RealTotals& totals) {
  const hn::CappedTag<int64_t, kMaxLanes> d;
  const hn::Rebind<double, decltype(d)> real;
  const size_t lanes = hn::Lanes(d);
  const auto magnitude = hn::Set(d, std::numeric_limits<int64_t>::max());
  auto least = hn::Set(d, totals.min_key);
  auto greatest = hn::Set(d, totals.max_key);
  auto high = hn::Zero(real);
  auto low = hn::Zero(real);
  size_t i = 0;
  for (; i + lanes <= count; i += lanes) {
    const auto bits = hn::LoadU(d, reinterpret_cast<const int64_t*>(words + i));
    const auto values = hn::BitCast(real, bits);
    const auto keys = hn::Xor(bits, hn::And(hn::BroadcastSignBit(bits), magnitude));
    const auto is_nan = hn::RebindMask(d, hn::IsNaN(values));
    least = hn::IfThenElse(is_nan, least, hn::Min(least, keys));
    greatest = hn::IfThenElse(is_nan, greatest, hn::Max(greatest, keys));
    // RealSum::Add, in each lane.
    const auto sum = hn::Add(high, values);
    const auto added = hn::Sub(sum, high);
    low = hn::Add(low, hn::Add(hn::Sub(high, hn::Sub(sum, added)), hn::Sub(values, added)));
    high = sum;
  }
  totals.min_key = hn::GetLane(hn::MinOfLanes(d, least));
  totals.max_key = hn::GetLane(hn::MaxOfLanes(d, greatest));
  std::array<double, kMaxLanes> highs{};
  std::array<double, kMaxLanes> lows{};
  hn::StoreU(high, real, highs.data());
  hn::StoreU(low, real, lows.data());
  for (size_t lane = 0; lane < lanes; ++lane) totals.sum.Add(RealSum{highs[lane], lows[lane]});
  return i;
}

// Stops before the first vector that holds `wanted`.
size_t PassVectorsWithout(const Word* words, size_t count, Word wanted) {
  const hn::CappedTag<Word, kMaxLanes> d;
  const size_t lanes = hn::Lanes(d);
  const auto sought = hn::Set(d, wanted);
  size_t i = 0;
  while (i + lanes <= count && hn::AllFalse(d, hn::Eq(hn::LoadU(d, words + i), sought))) i += lanes;
  return i;
}

}  // namespace varve::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace varve {

HWY_EXPORT(TotalIntegerVectors);
HWY_EXPORT(TotalDoubleVectors);
HWY_EXPORT(PassVectorsWithout);

// Below this, setting up and reducing the vectors costs more than they save.
constexpr size_t kFewWords = 16;

IntegerTotals TotalIntegers(std::span<const Word> integers) {
  IntegerTotals totals;
  size_t i = 0;
  if (integers.size() >= kFewWords) {
    i = HWY_DYNAMIC_DISPATCH(TotalIntegerVectors)(integers.data(), integers.size(), totals);
  }
  for (; i < integers.size(); ++i) {
    const int64_t value = AsInteger(integers[i]);
    totals.min = std::min(totals.min, value);
    totals.max = std::max(totals.max, value);
    totals.sum += value;
  }
  return totals;
}

bool ContainsWord(std::span<const Word> words, Word wanted) {
  if (words.size() >= kFewWords) {
    words =
        words.subspan(HWY_DYNAMIC_DISPATCH(PassVectorsWithout)(words.data(), words.size(), wanted));
  }
  return std::ranges::find(words, wanted) != words.end();
}

RealTotals TotalDoubles(std::span<const Word> doubles) {
  RealTotals totals;
  size_t i = 0;
  if (doubles.size() >= kFewWords) {
    i = HWY_DYNAMIC_DISPATCH(TotalDoubleVectors)(doubles.data(), doubles.size(), totals);
  }
  for (; i < doubles.size(); ++i) {
    totals.sum.Add(AsDouble(doubles[i]));
    if (std::isnan(AsDouble(doubles[i]))) continue;
    const int64_t key = OrderKey(AsInteger(doubles[i]));
    totals.min_key = std::min(totals.min_key, key);
    totals.max_key = std::max(totals.max_key, key);
  }
  return totals;
}

}  // namespace varve
#endif
