#include "tests/query/engine.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

using With = op::Fill::With;

// The parameter is the memory for a query's state. With one byte, whatever can spill does.
class OperatorsTest : public testing::TestWithParam<uint64_t> {
 protected:
  OperatorsTest() {
    engine_.Write("l=a,s=x", "l", "0:10 10:20 40:51");
    engine_.Write("l=b,s=x", "l", "10:40 11:60");
    engine_.Write("s=y", "l", "20:5");
    engine_.Write("s=y", "t", "20:on 50:off");
  }

  Engine engine_{GetParam()};
};

TEST_P(OperatorsTest, DevicesAreChosenBeforeAndAfterAFlush) {
  for (int round = 0; round < 2; ++round) {
    EXPECT_EQ(engine_.Ask({"sum(l)", "l IN (b, c) OR s = y"}), "105");
    EXPECT_EQ(engine_.Ask({"sum(l)", "l!=a"}), "105");
    EXPECT_EQ(engine_.Ask({"sum(l)", "device =~ /^l=a/ OR l = ''"}), "86");
    ASSERT_OK(engine_.store->Flush());
  }
}

TEST_P(OperatorsTest, AggregateGroupsBySeveralTags) {
  EXPECT_EQ(engine_.Ask({.select = "count(l)", .by = {"s", "l"}}), "x|a 3; x|b 2; y| 1");
  EXPECT_EQ(engine_.Ask({.select = "max(l)", .by = {"s"}, .every = 20}), "x@0 60; x@40 51; y@20 5");
  EXPECT_EQ(
      engine_.Ask({.select = "max(l)", .by = {"s"}, .every = 20, .desc = true, .limit = {0, 2}}),
      "x@40 51; x@0 60");
  EXPECT_EQ(engine_.Ask({.select = "count(l + 0), count(if(t = 'on', l, l))", .every = 50}),
            "@0 6 6");
}

TEST_P(OperatorsTest, FillRunsOverTheRangeOrElseBetweenAGroupsBuckets) {
  Asked asked{.select = "max(l), count(l)", .where = "l=a", .every = 10, .fill = With::kNull};
  EXPECT_EQ(engine_.Ask(asked), "@0 10 1; @10 20 1; @20 - 0; @30 - 0; @40 51 1");
  asked.select = "max(l)";
  asked.range = {5, 55};
  asked.fill = With::kLinear;
  EXPECT_EQ(engine_.Ask(asked), "@0 -; @10 20; @20 30; @30 41; @40 51; @50 -");
  asked.fill = With::kPrevious;
  EXPECT_EQ(engine_.Ask(asked), "@0 -; @10 20; @20 20; @30 20; @40 51; @50 51");
  asked.fill = With::kConstant;
  asked.fill_number = "0.5";
  asked.range = {25, 45};
  EXPECT_EQ(engine_.Ask(asked), "@20 0.5; @30 0.5; @40 51");
}

TEST_P(OperatorsTest, FilterKeepsGroupsByAggregatesThatAreNotSelected) {
  EXPECT_EQ(
      engine_.Ask(
          {.select = "min(l) AS low", .by = {"device"}, .having = "count(l) > 1 AND low < 20"}),
      "l=a,s=x 10");
}

TEST_P(OperatorsTest, SortPutsMissingValuesLastAndLimitCountsTheWholeResult) {
  EXPECT_EQ(engine_.Ask({.select = "l, t", .order = "l DESC", .limit = {4, 0}}),
            "l=a,s=x@0 10 -; s=y@20 5 on; s=y@50 - off");
  EXPECT_EQ(
      engine_.Ask({.select = "l", .order = "s::tag, abs(l - 45)", .desc = true, .limit = {1, 2}}),
      "l=a,s=x@0 10; l=a,s=x@10 20");
  EXPECT_EQ(engine_.Ask({.select = "l", .desc = true, .limit = {2, 2}}),
            "l=a,s=x@0 10; l=b,s=x@11 60");
  EXPECT_EQ(engine_.Ask({.select = "difference(l)", .desc = true}),
            "l=a,s=x@40 31; l=a,s=x@10 10; l=b,s=x@11 20");
}

TEST_P(OperatorsTest, AnOuterQueryReadsTheRowsThatTheInnerOneKept) {
  const Asked highest{
      .select = "max(l) AS m", .by = {"device"}, .every = 10, .order = "m DESC", .limit = {0, 4}};
  EXPECT_EQ(
      engine_.Ask(highest, Asked{.select = "sum(m), increase(m)", .filter = "m > 10", .by = {"l"}}),
      "a 71 31; b 60 0");
}

TEST_P(OperatorsTest, ManyGroupsAndValuesGiveTheSameAnswerFromDisk) {
  std::string points = "100:0";
  for (int i = 1; i < 60'001; ++i) points += fmt::format(" {}:{}", 100 + i, i * 7919 % 60'001);
  for (const char* device : {"n=1", "n=2"}) engine_.Write(device, "i", points);
  EXPECT_EQ(engine_.Ask({"median(i), count_distinct(i)"}), "30000 60001");
  EXPECT_EQ(engine_.Ask({.select = "count(i) AS c", .every = 10}, Asked{"count(c), sum(c)"}),
            "6001 120002");
  EXPECT_GT(engine_.store.Metric("varve_query_spilled_bytes_total"), 0);
}

INSTANTIATE_TEST_SUITE_P(InMemoryOrSpilled, OperatorsTest, testing::Values(0, 1));

}  // namespace
}  // namespace varve::test
