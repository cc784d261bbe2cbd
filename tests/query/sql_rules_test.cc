// What the engine does for SQL: rows without values, exact aggregates, and listing tag keys.

#include "query/released/translation.h"
#include "tests/query/engine.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

// The parameter says whether the points are in a memtable, a paged table or a TsFile.
class SqlRulesTest : public testing::TestWithParam<int> {
 protected:
  std::string Ask(Asked query) {
    if (GetParam() > 0)
      VARVE_CHECK((GetParam() == 1 ? engine_.store->Flush() : engine_.store->Seal()).ok());
    query.as_sql = true;
    return engine_.Ask(query);
  }

  Engine engine_;
};

TEST_P(SqlRulesTest, ARowExistsWhereverAnyFieldHasAPoint) {
  engine_.Write("p=1", "d", "1:1.5 25:2.5");
  engine_.Write("p=1", "l", "1:7 12:8 38:9");
  engine_.Write("p=2", "l", "3:6");
  EXPECT_EQ(Ask({"d"}), "p=1@1 1.5; p=1@12 -; p=1@25 2.5; p=1@38 -; p=2@3 -");
  EXPECT_EQ(Ask({.select = "d", .filter = "l > 7"}), "p=1@12 -; p=1@38 -");
  EXPECT_EQ(Ask({.select = "d", .filter = "d IS NULL"}), "p=1@12 -; p=1@38 -; p=2@3 -");
  EXPECT_EQ(Ask({.select = "l", .filter = "d IS NOT NULL"}), "p=1@1 7; p=1@25 -");
  EXPECT_EQ(Ask({"count(time), count(d)"}), "5 2");
  EXPECT_EQ(Ask({.select = "max(d)", .by = {"p"}}), "1 2.5; 2 -");
  EXPECT_EQ(Ask({.select = "max(d)", .every = 10}), "@0 1.5; @10 -; @20 2.5; @30 -");
  EXPECT_EQ(Ask({.select = "max(d)", .every = 10, .desc = true, .limit = {0, 2}}),
            "@30 -; @20 2.5");
  EXPECT_EQ(Ask({.select = "max(d)", .filter = "d IS NOT NULL", .every = 10}), "@0 1.5; @20 2.5");
}

TEST_P(SqlRulesTest, ALimitPerDeviceGivesWholeRows) {
  engine_.Write("p=1", "d", "1:1.5 25:2.5");
  engine_.Write("p=1", "l", "1:7 38:9");
  engine_.Write("p=2", "d", "3:6 4:7");
  EXPECT_EQ(Ask({.select = "d", .desc = true, .per_device = 1}), "p=1@38 -; p=2@4 7");
  EXPECT_EQ(Ask({.select = "d, l", .per_device = 1}), "p=1@1 1.5 7; p=2@3 6 -");
  EXPECT_EQ(Ask({.select = "d", .order = "time", .desc = true, .limit = {0, 3}, .per_device = 2}),
            "p=1@38 -; p=1@25 2.5; p=2@4 7");
  EXPECT_THAT(Ask({.select = "max(d)", .per_device = 1}), testing::HasSubstr("raw rows"));
}

TEST_P(SqlRulesTest, NanIsGreatestAndIntegersAddUpExactly) {
  engine_.Write("p=1", "d", "1:1 2:-nan 3:3");
  engine_.Write("p=1", "l", "1:9223372036854775807 2:9223372036854775807");
  engine_.Write("p=2", "l", "1:-9223372036854775808 2:-9223372036854775808 3:-9223372036854775808");
  EXPECT_EQ(Ask({"max(d), sql_max(d), sql_percentile_cont(d, 0.25), sql_percentile_disc(d, 0.7)"}),
            "3 nan 2 nan");
  EXPECT_EQ(Ask({.select = "d", .filter = "NOT d <= 1"}), "p=1@2 -nan; p=1@3 3");
  EXPECT_EQ(Ask({.select = "sql_sum(l)", .by = {"p"}}),
            "1 2 18446744073709551614; 2 3 -27670116110564327424");
  // The squares add up to 2^128 + 2^126 - 2^65 + 2.
  EXPECT_EQ(Ask({"sql_squares(l)"}),
            "5 -9223372036854775810 1 85070591730234615828950163710522949634");
  EXPECT_THAT(Ask({"sql_sum(d)"}), testing::HasSubstr("takes integers"));
}

TEST_P(SqlRulesTest, FunctionsSeeOnlyTheirOwnBucket) {
  engine_.Write("p=1", "l", "1:10 5:14 31:20 33:21");
  EXPECT_EQ(Ask({.select = "increase(l), twa(l), variance(l), stddev_pop(l)", .every = 10}),
            "@0 4 10 8 2; @30 1 20 0.5 0.5");
}

INSTANTIATE_TEST_SUITE_P(Stored, SqlRulesTest, testing::Range(0, 3));

TEST(SqlPlanTest, OtherFieldsAreReadOnlyIfARowCouldHaveNoneOfTheQuerysOwn) {
  const auto others = [](const char* filter) {
    return Engine::Plan({{.select = "d", .filter = filter, .as_sql = true}})
        ->plan.fragment.scan.other_fields.size();
  };
  EXPECT_EQ(others(""), EveryTypeOfField().size() - 1);
  EXPECT_EQ(others("l > 1 OR p::tag = 'x'"), EveryTypeOfField().size() - 2);
  EXPECT_EQ(others("(l > 1 OR NOT d < 2) AND p::tag = 'x'"), 0);
  EXPECT_EQ(others("d IS NOT NULL"), 0);
}

TEST(SqlPlanTest, NodesOfTheReleasedProtocolAreNotSentWhatTheyWouldMisread) {
  const auto can_send = [](const Asked& query) {
    return SpecOf(Engine::Plan({query})->plan.fragment).has_value();
  };
  EXPECT_TRUE(can_send({.select = "d", .limit = {0, 1}}));
  EXPECT_FALSE(can_send({.select = "d", .per_device = 1}));
  EXPECT_FALSE(can_send({.select = "d", .as_sql = true}));
}

class TagKeysTest : public testing::Test {
 protected:
  std::set<std::string> Keys() {
    const Fragment listing{
        {.kind = ScanKind::kTagKeys, .database = std::string(kDefaultDatabase), .table = "one"}};
    std::set<std::string> keys;
    EXPECT_OK(ForEachPiece(*store_->Query(listing, store_->Shards()).value(),
                           [&](const ResultPiece& piece) {
                             keys.insert(piece.key);
                             return absl::OkStatus();
                           }));
    return keys;
  }

  void Write(std::string_view tags) {
    TableBatch table = Point("pump", 1, 1);
    table.batch.devices = {};
    table.batch.devices.Add("pump", tags);
    ASSERT_OK(store_.Write(table));
  }

  Engine engine_;
  TestStore& store_ = engine_.store;
};

TEST_F(TagKeysTest, FollowWritesFlushesAndRestarts) {
  using testing::ElementsAre;
  engine_.Write("a=1,b\\,c=2", "l", "1:1");
  ASSERT_OK(store_->Flush());
  EXPECT_THAT(Keys(), ElementsAre("a", "b,c"));
  Write("d=1");
  EXPECT_THAT(Keys(), ElementsAre("a", "b,c", "d"));
  // Nobody asks between this change of tags and its flush.
  Write("e=1");
  ASSERT_OK(store_->Flush());
  EXPECT_THAT(Keys(), ElementsAre("a", "b,c", "d", "e"));
  ASSERT_OK(store_.Open());
  EXPECT_THAT(Keys(), ElementsAre("a", "b,c", "e"));
}

TEST_F(TagKeysTest, ADroppedTableLeavesNoneBehind) {
  Write("old=1");
  EXPECT_THAT(Keys(), testing::ElementsAre("old"));
  Deletion drop = DeletionOf("");
  drop.cause = DeletionCause::kDrop;
  ASSERT_OK(store_.Delete(drop));
  Write("new=1");
  EXPECT_THAT(Keys(), testing::ElementsAre("new"));
  ASSERT_OK(store_->Flush());
  EXPECT_THAT(Keys(), testing::ElementsAre("new"));
}

}  // namespace
}  // namespace varve::test
