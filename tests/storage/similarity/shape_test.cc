#include "query/plan/shape.h"

#include <cmath>
#include <numeric>
#include <random>

#include "storage/similarity/correlation.h"
#include "storage/similarity/nearest.h"
#include "tests/storage/similarity/plain_search.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

std::vector<double> Noise(std::mt19937_64& random, size_t size, double offset, double scale) {
  std::vector<double> values(size);
  for (double& value : values) value = offset + scale * std::normal_distribution()(random);
  return values;
}

TEST(ShapeTest, TheKernelsAgreeWithTheDefinitionAtAnySizeOffsetAndScale) {
  std::mt19937_64 random(Seed(1));
  for (size_t size = kMinWindow; size < 70; ++size) {
    for (const auto& [offset, scale] :
         {std::pair{0.0, 1.0}, {1e9, 1.0}, {0, 1e-100}, {-1e100, 1e99}}) {
      const std::vector<double> first = Noise(random, size, offset, scale);
      const std::vector<double> second = Noise(random, size, offset, scale);
      const std::vector<double> probe = ShapeOf(first).value();
      const double expected = PlainCost(probe, second);
      EXPECT_NEAR(CostOf(probe, second.data()), expected, 1e-6) << size << " " << offset;
      EXPECT_NEAR(CostBetween(first, ScaleOf(first), second.data(), ScaleOf(second)), expected,
                  1e-5);
      EXPECT_EQ(CostOf(probe, first.data()), 0);
    }
  }
}

TEST(ShapeTest, FlatAndUnboundedWindowsHaveNone) {
  const std::vector<double> probe = ShapeOf(std::vector<double>{1, 2, 4, 8}).value();
  const std::pair<std::vector<double>, const char*> windows[] = {
      {{0.1, 0.1, 0.1, 0.1}, "is flat"},
      {{0.0, -0.0, 0.0, 5e-324}, "is flat"},
      {{1, NAN, 2, 3}, "NaN"},
      {{INFINITY, 1, 2, 3}, "infinity"},
      {{-1e308, 1e308, 0, 0}, "too far apart"}};
  for (const auto& [values, reason] : windows) {
    EXPECT_FAILS(ShapeOf(values), kInvalidArgument, reason);
    EXPECT_TRUE(std::isinf(CostOf(probe, values.data()))) << reason;
    EXPECT_EQ(ScaleOf(values).scale, 0) << reason;
  }
}

TEST(ShapeTest, AGapIsAStepOfOverTenTimesTheMeanOfTheOthers) {
  EXPECT_FALSE(HasGap(std::vector<int64_t>{0, 1, 4, 24}));
  EXPECT_TRUE(HasGap(std::vector<int64_t>{0, 1, 4, 25}));
  EXPECT_TRUE(HasGap(std::vector<int64_t>{kMinTime, kMinTime + 1, kMaxTime - 1, kMaxTime}));
  EXPECT_FALSE(HasGap(std::vector<int64_t>{kMinTime, kMinTime / 3, kMaxTime / 3, kMaxTime}));
}

TEST(NearestTest, ItGivesWhatPickingFromAllWindowsWouldInAnyOrderAndWithTies) {
  std::mt19937_64 random(Seed(1));
  for (int trial = 0; trial < 60; ++trial) {
    const auto size = static_cast<int64_t>(4 + random() % 6);
    const ShapeQuery query{.count = static_cast<uint32_t>(1 + random() % 8),
                           .own_device = "a",
                           .own_times = {50, 50 + size - 1}};
    std::map<std::string, SharedDevice> devices;
    std::vector<ShapeMatch> windows;
    for (const char* device : {"a", "b", "c"}) {
      devices[device] = std::make_shared<const std::string>(device);
      for (int64_t time = 0; time < (trial % 4 == 0 ? 12 : 150); ++time) {
        const auto cost = static_cast<float>(random() % (trial % 3 == 0 ? 3 : 1000));
        windows.push_back({device, {time, time + size - 1}, cost});
      }
    }
    std::ranges::shuffle(windows, random);
    Nearest nearest(query);
    std::vector<int64_t> times(size);
    for (const ShapeMatch& window : windows) {
      std::iota(times.begin(), times.end(), window.times.min);
      nearest.Offer(devices[window.device], times, window.cost);
    }
    ASSERT_EQ(Places(nearest.Finish()), Places(PickApart(windows, query))) << trial;
  }
}

}  // namespace
}  // namespace varve::test
