#include "query/language/parser.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

std::string Spelled(const absl::StatusOr<Syntax>& syntax) {
  return syntax.ok() ? Spell(*syntax) : syntax.status().ToString();
}

TEST(ParserTest, OperatorsBindFromTheTightestToTheLoosest) {
  EXPECT_EQ(Spelled(ParseExpression("a - b - -c * 2 % d")), "((a - b) - ((unary -(c) * 2) % d))");
  EXPECT_EQ(Spelled(ParseExpression("a>1 or NOT b<>2 AND c Or (d)")),
            "or((a > 1), and(not((b != 2)), c), d)");
  EXPECT_EQ(Spelled(ParseExpression("a NOT IN (1,'x') and b is not null")),
            "and(not(in(a, 1, 'x')), not(is null(b)))");
  EXPECT_EQ(Spelled(ParseExpression("order + notes + android")), "((order + notes) + android)");
}

TEST(ParserTest, ReadsConstantsAndNames) {
  EXPECT_EQ(Spelled(ParseExpression(
                "F(-1.5e3, .5, 1h30m, TRUE, 'it\\'s', \"a \\\"b\", s::TAG, P99.9(x))")),
            "f(-1.5e3, .5, 1h30m, true, 'it\\'s', \"a \\\"b\", s::tag, p99.9(x))");
  EXPECT_EQ(ParseExpression(R"(a =~ /^\d\/x/)")->args[1].text, R"(^\d/x)");
  EXPECT_EQ(ParseExpression("température")->text, "température");
}

TEST(ParserTest, NamesColumnsAsTheyAreWrittenOrByTheirAlias) {
  ASSERT_OK_AND_ASSIGN(const auto columns,
                       ParseSelections(" max(a)  - 1 , \"x y\", b AS \"c d\", *"));
  std::vector<std::string> names;
  for (const Selection& column : columns) names.push_back(column.name);
  EXPECT_THAT(names, testing::ElementsAre("max(a)  - 1", "x y", "c d", "*"));
  ASSERT_OK_AND_ASSIGN(const auto order, ParseOrderings("a DESC, b asc, desc"));
  EXPECT_TRUE(order.size() == 3 && order[0].descending && !order[1].descending &&
              !order[2].descending);
}

TEST(ParserTest, DeviceConditionsHaveShortFormsThatNeedNoQuotes) {
  EXPECT_EQ(Spelled(ParseDeviceCondition("site!=New York")), "(site::tag != 'New York')");
  EXPECT_EQ(Spelled(ParseDeviceCondition("site=~^(a|b)$")), "(site::tag =~ '^(a|b)$')");
  EXPECT_EQ(Spelled(ParseDeviceCondition("site!~/^a/")), "(site !~ '^a')");
  EXPECT_EQ(Spelled(ParseDeviceCondition("site=")), "(site::tag = '')");
  EXPECT_EQ(Spelled(ParseDeviceCondition("a=x OR b!=y")), "or((a = x), (b != y))");
}

TEST(ParserTest, AnErrorSaysWhatWasExpectedWhere) {
  EXPECT_FAILS(ParseExpression(""), kInvalidArgument, "expected a value at its end");
  EXPECT_FAILS(ParseExpression("é + * 2"), kInvalidArgument, "expected a value at character 5");
  EXPECT_FAILS(ParseExpression("a b"), kInvalidArgument, "expected an operator at character 3");
  EXPECT_FAILS(ParseExpression("a < b < c"), kInvalidArgument, "at character 7");
  EXPECT_FAILS(ParseExpression("a = 'b"), kInvalidArgument, "closing quote");
  EXPECT_FAILS(ParseSelections("max(a"), kInvalidArgument,
               "cannot read \"max(a\": expected \",\" or \")\" at its end");
  EXPECT_FAILS(ParseSelections("a AS"), kInvalidArgument, "expected a name");
}

TEST(ParserTest, ALongChainIsRefusedUnlessItIsOfAndOrOr) {
  std::string sum = "a";
  std::string choice = "a";
  for (int i = 0; i < 300; ++i) {
    sum += "+a";
    choice += " OR a";
  }
  EXPECT_FAILS(ParseExpression(sum), kInvalidArgument, "256");
  EXPECT_EQ(ParseExpression(choice)->args.size(), 301);
  EXPECT_FAILS(ParseExpression(std::string(50'000, '(')), kInvalidArgument, "64");
  EXPECT_FAILS(ParseExpression(std::string(50'000, '-')), kInvalidArgument, "64");
}

}  // namespace
}  // namespace varve::test
