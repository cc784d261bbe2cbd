#include <random>

#include "query/plan/fragment_codec.h"
#include "query/released/translation.h"
#include "tests/query/engine.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

std::string OperatorNames(std::span<const Operator> operators) {
  constexpr std::string_view kNames[] = {"compute",  "step",      "filter", "keep", "flip",
                                         "tag-keys", "aggregate", "fill",   "sort", "limit"};
  std::string names;
  for (const Operator& each : operators) names += fmt::format("{} ", kNames[each.index()]);
  return names;
}

// The nodes' operators, a bar, and the coordinator's.
std::string Outline(const std::vector<Asked>& queries) {
  const QueryPlan plan = Engine::Plan(queries).value().plan;
  return fmt::format("{}{}| {}", plan.fragment.scan.backwards ? "backwards " : "",
                     OperatorNames(plan.fragment.operators), OperatorNames(plan.rest));
}

Scan ScanOf(const Asked& query) { return Engine::Plan({query}).value().plan.fragment.scan; }

TEST(PlannerTest, PlainQueriesNeedNoOperatorButTheirOwn) {
  EXPECT_EQ(Outline({{"d, l"}}), "| ");
  EXPECT_EQ(Outline({{.select = "*", .desc = true, .limit = {2, 5}}}),
            "backwards flip limit | limit ");
  EXPECT_EQ(Outline({{.select = "max(d), avg(l)", .by = {"site"}, .every = 60}}), "aggregate | ");
}

TEST(PlannerTest, NodesRunAllThatNeedsOnlyOneDevice) {
  Asked hottest{.select = "max(d) AS m",
                .by = {"device"},
                .every = 60,
                .fill = op::Fill::With::kLinear,
                .having = "m > 1",
                .order = "m",
                .limit = {0, 3}};
  EXPECT_EQ(Outline({hottest}), "aggregate fill filter sort | sort limit ");
  hottest.by = {"site"};
  EXPECT_EQ(Outline({hottest}), "aggregate | fill filter sort limit ");
  EXPECT_EQ(Outline({{.select = "avg(d) AS a", .by = {"device"}, .every = 60},
                     {.select = "max(a)", .by = {"site"}}}),
            "aggregate keep aggregate | ");
}

TEST(PlannerTest, OnlyBucketsThatNeedNoNeighbourAreMadeBackwardsOrCutShort) {
  const auto aggregate = [](const char* select) {
    return *Engine::Plan({{.select = select, .every = 60, .desc = true, .limit = {1, 2}}})
                ->plan.fragment.Partial();
  };
  EXPECT_TRUE(aggregate("p95(d)").descending && aggregate("p95(d)").limit == 3);
  for (const char* select : {"increase(d)", "twa(d)", "difference(max(d))", "max(difference(d))"}) {
    EXPECT_TRUE(!aggregate(select).descending && aggregate(select).limit == 0) << select;
  }
}

TEST(PlannerTest, ReadsOnlyTheFieldsThatTheAnswerNeeds) {
  const Scan scan =
      ScanOf({.select = "sum(d * l), max(d), max(d) + 1", .filter = "d > 1 AND 5 > i"});
  EXPECT_TRUE(scan.fields.size() == 2 && scan.filter_fields.size() == 1);
  EXPECT_TRUE(std::ranges::all_of(scan.filter->args,
                                  [](const Expr& test) { return test.kind == Expr::Kind::kTest; }));
  EXPECT_EQ(ScanOf({"d, site::tag"}).fields.size(), 1);
  EXPECT_THAT(ScanOf({"d IS NULL"}).fields, testing::UnorderedElementsAreArray(EveryTypeOfField()));
  EXPECT_EQ(Engine::Plan({{"max(d), max(d) + 1"}})->plan.fragment.PartialCalls().size(), 1);
}

TEST(PlannerTest, DevicesAreLookedUpByIdAndByTagWhereThatIsExact) {
  const Scan exact = ScanOf({"d", "site = 'a' AND device IN ('x', 'y')"});
  EXPECT_TRUE(exact.devices == (DeviceFilter{{"x", "y"}, {{"site", "a"}}}) && !exact.where);
  const Scan either = ScanOf({"d", "site = a OR line IN (1, 2)"});
  EXPECT_TRUE(either.any_of_tags.size() == 3 && either.where);
  for (const char* where :
       {"site = ''", "site = 'a' OR site = ''", "NOT site = 'a'", "site = 'a' OR device = 'x'"}) {
    const Scan scan = ScanOf({"d", where});
    EXPECT_TRUE(scan.devices.empty() && scan.any_of_tags.empty() && scan.where) << where;
  }
}

TEST(PlannerTest, RefusesWhatHasNoMeaning) {
  const std::pair<Asked, const char*> cases[] = {
      {{"d, max(l)"}, "field \"d\" must be inside a function"},
      {{"max(avg(d))"}, "outer query"},
      {{"avg(t)"}, "field \"t\" is TEXT, which has no avg"},
      {{"time_in(d)"}, "takes a condition"},
      {{"percentile(d, 101)"}, "from 0 to 100"},
      {{"top(d, 2), max(d)"}, "another aggregate"},
      {{"d + t"}, "needs numbers"},
      {{"d, l AS d"}, "two columns"},
      {{"1 + *"}, "expected a value"},
      {{"derivative(avg(d))"}, "buckets"},
      {{"max(d), time"}, "no time"},
      {{"max(d), site::tag"}, "group by"},
      {{.select = "d", .filter = "d + 1"}, "true or false"},
      {{.select = "d", .filter = "max(d) > 1"}, "in a filter"},
      {{.select = "d", .filter = "time > 'noon'"}, "noon"},
      {{.select = "d", .filter = "time > 2024-05-01"}, "a time is compared with"},
      {{.select = "d", .filter = "time > -1h"}, "now() - 1h"},
      {{.select = "d", .filter = "1h < time"}, "now() - 1h"},
      {{.select = "d", .filter = "time > 1714564800"}, "with its unit"},
      {{.select = "last_time(d) AS seen", .having = "seen < -1d"}, "now() - 1h"},
      {{.select = "d", .where = "site!=lyon && line=a"}, "cannot read"},
      {{"count('d')"}, "double quotes"},
      {{.select = "d", .where = "floor > 3"}, "cannot be compared"},
      {{.select = "d", .having = "d > 1"}, "only an aggregate"},
      {{.select = "d", .order = "1"}, "constant"},
      {{.select = "device", .by = {"device"}}, "needs an aggregate"},
      {{.select = "max(d)", .fill = op::Fill::With::kNull}, "needs buckets"},
      {{.select = "max(d)", .every = 1, .fill = op::Fill::With::kConstant, .fill_number = "liner"},
       "\"liner\" is not"},
  };
  for (const auto& [asked, words] : cases)
    EXPECT_FAILS(Engine::Plan({asked}), kInvalidArgument, words);
  EXPECT_FAILS(Engine::Plan({{"max(d) AS peak"}, {"paek"}}), kNotFound, "did you mean \"peak\"");
}

TEST(FragmentTest, ANodeNamesWhatItDoesNotKnowAndSurvivesAnyDamage) {
  std::string bytes = EncodeFragment(Engine::Plan({{.select = "stddev(derivative(d))",
                                                    .where = "a=~x",
                                                    .filter = "l > 1 OR d < l",
                                                    .by = {"device"},
                                                    .every = 1,
                                                    .fill = op::Fill::With::kNull}})
                                         ->plan.fragment);
  EXPECT_EQ(EncodeFragment(DecodeFragment(bytes).value()), bytes);
  for (size_t size = 0; size < bytes.size(); ++size)
    EXPECT_FALSE(DecodeFragment(bytes.substr(0, size)).ok());
  EXPECT_FAILS(DecodeFragment("\3" + bytes.substr(1)), kUnimplemented, "version 3");
  EXPECT_FAILS(DecodeFragment(bytes.replace(bytes.find("stddev"), 6, "kurtos")), kUnimplemented,
               "function \"kurtos\"");
}

TEST(FragmentTest, WhatTheLastReleaseCouldAskIsAskedInItsWay) {
  std::mt19937_64 random(1);
  for (int i = 0; i < 500; ++i) {
    const Fragment fragment = FragmentOf(RandomRefinedQuery(random));
    ASSERT_EQ(EncodeFragment(FragmentOf(SpecOf(fragment).value())), EncodeFragment(fragment)) << i;
  }
  for (const Asked& asked : {Asked{"stddev(d)"},
                             {"d + 1"},
                             {"d", "a!=b"},
                             {"d", "", "d > 1 OR d < 0"},
                             {.select = "max(d)", .by = {"a", "b"}}}) {
    EXPECT_FALSE(SpecOf(Engine::Plan({asked})->plan.fragment)) << asked.select;
  }
}

}  // namespace
}  // namespace varve::test
