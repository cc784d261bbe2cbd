#include "common/statistics/kernels.h"

#include <algorithm>
#include <cmath>
#include <random>

#include "gtest/gtest.h"
#include "hwy/highway.h"
#include "tests/support/environment.h"

namespace varve {
namespace {

// Runs `check` with each instruction set that this CPU has, for many lengths.
template <typename Check>
void OnEveryTarget(Check check) {
  std::mt19937_64 random(test::Seed(7));
  for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
    SCOPED_TRACE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target);
    for (size_t size = 1; size < 150; ++size) check(random, size);
  }
  hwy::SetSupportedTargetsForTest(0);
}

TEST(KernelsTest, IntegerTotalsMatchAPlainLoopWithoutOverflow) {
  OnEveryTarget([](std::mt19937_64& random, size_t size) {
    std::vector<Word> words(size);
    IntegerTotals plain;
    for (Word& word : words) {
      word = size % 3 == 0 ? ToWord(INT64_MIN) : random();
      plain.min = std::min(plain.min, AsInteger(word));
      plain.max = std::max(plain.max, AsInteger(word));
      plain.sum += AsInteger(word);
    }
    const IntegerTotals totals = TotalIntegers(words);
    EXPECT_EQ(totals.min, plain.min);
    EXPECT_EQ(totals.max, plain.max);
    EXPECT_TRUE(totals.sum == plain.sum);
  });
}

TEST(KernelsTest, DoubleTotalsPassOverNanAndSumAsIfRoundedOnce) {
  OnEveryTarget([](std::mt19937_64& random, size_t size) {
    std::vector<Word> words(size);
    // Whole numbers of very different sizes, whose exact sum is known.
    __int128_t sum = 0;
    double least = HUGE_VAL;
    double greatest = -HUGE_VAL;
    for (Word& word : words) {
      const auto value = static_cast<double>(static_cast<int64_t>(random()) >> (random() % 60));
      word = ToWord(value);
      sum += static_cast<__int128_t>(value);
      least = std::min(least, value);
      greatest = std::max(greatest, value);
    }
    EXPECT_EQ(TotalDoubles(words).sum.Rounded(), static_cast<double>(sum));

    words.insert(words.begin() + static_cast<int64_t>(random() % size), ToWord(-std::nan("")));
    const RealTotals totals = TotalDoubles(words);
    EXPECT_EQ(AsDouble(OrderKey(totals.min_key)), least);
    EXPECT_EQ(AsDouble(OrderKey(totals.max_key)), greatest);
    EXPECT_TRUE(std::isnan(totals.sum.Rounded()));
  });
}

TEST(KernelsTest, FindsAWordInAnyPosition) {
  OnEveryTarget([](std::mt19937_64& random, size_t size) {
    std::vector<Word> words(size, 1);
    EXPECT_FALSE(ContainsWord(words, 2));
    words[random() % size] = 2;
    EXPECT_TRUE(ContainsWord(words, 2));
  });
}

}  // namespace
}  // namespace varve
