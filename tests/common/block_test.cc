#include "common/model/block.h"

#include <map>
#include <numeric>
#include <random>

#include "gtest/gtest.h"
#include "tests/support/environment.h"

namespace varve {
namespace {

using Points = std::map<std::pair<uint32_t, int64_t>, std::string>;

Points PointsOf(const Block& block) {
  Points points;
  for (const Column& column : block.columns) {
    EXPECT_FALSE(column.empty());
    for (size_t i = 0; i < column.size(); ++i) {
      points[{column.field, block.times[column.RowOf(i)]}] = column.type == FieldType::kText
                                                                 ? std::string(column.TextAt(i))
                                                                 : std::to_string(column.words[i]);
    }
  }
  return points;
}

Block RandomBlock(std::mt19937_64& random) {
  Block block;
  const uint64_t gaps = 1 + random() % 4;
  for (uint32_t row = 0, rows = 1 + random() % 60; row < rows; ++row) {
    block.times.push_back(static_cast<int64_t>(random() % 40) - 20);
    block.ColumnFor(7, FieldType::kText).AddText(row, std::string(random() % 5, 'a' + row % 26));
    for (const uint32_t field : {3, 0, 1}) {
      if (random() % gaps == 0) block.ColumnFor(field, FieldType::kInt64).Add(row, random());
    }
  }
  return block;
}

TEST(BlockTest, OrderingMendsBatchesThatOvertookEachOtherNearOrFar) {
  constexpr int64_t kBatchRows = 5;
  std::mt19937_64 random(test::Seed(2));
  for (size_t reach = 1; reach <= 40; ++reach) {
    std::vector<int64_t> batches(40);
    std::iota(batches.begin(), batches.end(), 0);
    for (size_t i = 0; i < batches.size(); ++i) {
      std::swap(batches[i], batches[std::min(i + random() % (reach + 1), batches.size() - 1)]);
    }
    Block block;
    Column& column = block.ColumnFor(0, FieldType::kInt64);
    std::map<int64_t, Word> expected;
    for (const int64_t batch : batches) {
      // Its last time is the next batch's first.
      for (int64_t time = batch * kBatchRows; time <= (batch + 1) * kBatchRows; ++time) {
        column.Add(static_cast<uint32_t>(block.size()), expected[time] = random());
        block.times.push_back(time);
      }
    }
    block.Order();
    ASSERT_EQ(block.size(), expected.size());
    for (size_t row = 0; row < block.size(); ++row) {
      ASSERT_EQ(block.times[row], row) << reach;
      ASSERT_EQ(block.columns[0].words[row], expected[block.times[row]]) << reach;
    }
  }
}

TEST(BlockTest, OrderingKeepsTheLastValueOfEachPointAndClippingKeepsTheRange) {
  std::mt19937_64 random(test::Seed(1));
  for (int round = 0; round < 300; ++round) {
    Block block = RandomBlock(random);
    const Block later = RandomBlock(random);
    Points expected = PointsOf(later);
    expected.merge(PointsOf(block));

    block.Append(later, 0, later.size());
    block.Order();
    ASSERT_EQ(PointsOf(block), expected);
    ASSERT_EQ(block.Points(), expected.size());
    for (size_t row = 1; row < block.size(); ++row)
      ASSERT_LT(block.times[row - 1], block.times[row]);

    block.Clip({-5, 7});
    std::erase_if(expected,
                  [](const auto& p) { return p.first.second < -5 || p.first.second > 7; });
    ASSERT_EQ(PointsOf(block), expected);
  }
}

}  // namespace
}  // namespace varve
