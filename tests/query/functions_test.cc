#include "tests/query/engine.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

// The parameter says whether the points are sealed, and so have stored statistics.
class FunctionsTest : public testing::TestWithParam<bool> {
 protected:
  std::string Ask(const Asked& query) {
    if (GetParam()) VARVE_CHECK(engine_.store->Seal().ok());
    return engine_.Ask(query);
  }

  Engine engine_;
};

TEST_P(FunctionsTest, TotalsAndExtremes) {
  engine_.Write("p=1", "l", "1:5 2:9 4:-3");
  engine_.Write("p=2", "l", "1:7 3:9");
  EXPECT_EQ(Ask({"count(l), sum(l), avg(l), min(l), max(l), spread(l), first(l), last(l)"}),
            "5 27 5.4 -3 9 12 7 -3");
  EXPECT_EQ(Ask({"first_time(l), last_time(l), min_time(l), max_time(l)"}), "1 4 4 2");
  EXPECT_EQ(Ask({"count(d), sum(d), p50(d), count_distinct(d)"}), "0 - - 0");
  engine_.Write("p=1", "l", "9:9223372036854775807");
  EXPECT_THAT(Ask({"sum(l)"}), testing::HasSubstr("the sum of field \"l\" is about 9.22337e+18"));
}

TEST_P(FunctionsTest, TheDeviationKeepsItsDigitsBesideALargeMean) {
  engine_.Write("p=1", "d", "1:1000000000002 2:1000000000004 3:1000000000004");
  engine_.Write("p=2", "d", "1:1000000000010");
  EXPECT_EQ(Ask({"stddev(d)"}), "3.464101615");
  EXPECT_EQ(Ask({.select = "stddev(d)", .by = {"p"}}), "1 1.154700538; 2 -");
}

TEST_P(FunctionsTest, RanksAndDifferentValues) {
  engine_.Write("p=1", "d", "1:10 2:nan 3:50 4:-0.0");
  engine_.Write("p=2", "d", "1:20 2:0 3:50");
  engine_.Write("p=1", "t", "1:b 2:a 3:b");
  EXPECT_EQ(Ask({"median(d), p70(d), percentile(d, 100), mode(d), count_distinct(d), mode(t)"}),
            "15 35 50 0 5 b");
  EXPECT_EQ(Ask({"distinct(t)"}), "a; b");
  EXPECT_EQ(Ask({"top(d, 3)"}), "@1 20 p=2; @3 50 p=1; @3 50 p=2");
  EXPECT_EQ(Ask({.select = "bottom(d, 1)", .by = {"device"}}), "p=1@4 -0; p=2@2 0");
}

TEST_P(FunctionsTest, CountersSeeThePointBeforeTheirBucket) {
  engine_.Write("p=1", "l", "0:100 5:110 10:130 15:4 35:8");
  engine_.Write("p=2", "l", "0:0 5:5");
  EXPECT_EQ(Ask({.select = "increase(l), rate(l)", .every = 10}), "@0 15 3; @10 24 2.4; @30 4 0.2");
  EXPECT_EQ(Ask({"increase(l)"}), "43");
}

TEST_P(FunctionsTest, AFirstPointThatIsNotFiniteHasNoRise) {
  engine_.Write("p=1", "d", "1:inf 2:3");
  engine_.Write("p=2", "d", "1:nan");
  EXPECT_EQ(Ask({.select = "increase(d), rate(d)", .by = {"p"}}), "1 3 3; 2 0 -");
}

TEST_P(FunctionsTest, TimeIsCutAtTheEdgesOfBuckets) {
  engine_.Write("p=1", "d", "5:0 25:20 28:20");
  EXPECT_EQ(Ask({.select = "integral(d), twa(d), time_in(d > 1)", .every = 10}),
            "@0 12.5 0 0; @10 100 0 0; @20 147.5 7.5 3");
}

TEST_P(FunctionsTest, StepsGoAlongEachDeviceAndPassOverMissingValues) {
  engine_.Write("p=1", "l", "0:1 2:5 6:3");
  engine_.Write("p=1", "d", "1:0");
  engine_.Write("p=2", "l", "7:10");
  EXPECT_EQ(Ask({"difference(l), non_negative_derivative(l, 1m), moving_average(l, 2), "
                 "cumulative_sum(l), elapsed(l, 1s), d"}),
            "p=1@0 - - - 1 - -; p=1@1 - - - - - 0; p=1@2 4 120 3 6 2 -; p=1@6 -2 - 4 9 4 -; p=2@7 "
            "- - - 10 - -");
  EXPECT_EQ(Ask({.select = "derivative(sum(l))", .every = 2}), "@2 2; @6 2");
}

TEST_P(FunctionsTest, ExpressionsTreatAMissingValueAsSqlDoes) {
  engine_.Write("p=1", "l", "1:7 2:-7");
  engine_.Write("p=1", "f", "2:0.1 3:4");
  EXPECT_EQ(
      Ask({"l / 2, l % 4, l % 0, l > 0 OR f > 1, NOT l > 0, coalesce(l, 9), sqrt(f) IS NULL"}),
      "p=1@1 3.5 3 - 1 0 7 1; p=1@2 -3.5 -3 - 0 1 -7 0; p=1@3 - - - 1 - 9 0");
  EXPECT_EQ(Ask({"l", "", "f = 0.1 AND time < now() - 1m AND p::tag = '1'"}), "p=1@2 -7");
  EXPECT_THAT(Ask({"l * 9223372036854775807"}), testing::HasSubstr("does not fit in INT64"));
}

INSTANTIATE_TEST_SUITE_P(HotOrSealed, FunctionsTest, testing::Bool());

}  // namespace
}  // namespace varve::test
