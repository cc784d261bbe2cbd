#include "query/expressions/condition.h"

#include <cmath>

#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

// Checks as well that statistics never rule out a value that passes.
bool Holds(FieldType type, Word word, uint8_t accepted, std::string_view operand) {
  const Condition condition = Condition::Of({"v", type}, accepted, operand).value();
  const Column column{.type = type, .words = {word}};
  uint8_t passed = 0;
  condition.Count(column, {&passed, 1});
  const int64_t time = 0;
  EXPECT_EQ(condition.MayHold(Summary::Of({&time, 1}, column, 0, 1)), passed == 1) << operand;
  return passed == 1;
}

TEST(ConditionTest, ComparesIntegersWithAnyNumberExactly) {
  constexpr int64_t kOdd = (int64_t{1} << 53) + 1;
  struct Case {
    int64_t value;
    std::string_view operand;
    uint8_t standing;
  };
  const Case cases[] = {{kOdd, "9007199254740992", Condition::kGreater},
                        {kOdd, "9007199254740993", Condition::kEqual},
                        {90, "90.5", Condition::kLess},
                        {91, "90.5", Condition::kGreater},
                        {-90, "-90.5", Condition::kGreater},
                        {-91, "-90.5", Condition::kLess},
                        {1000, "+1e3", Condition::kEqual},
                        {INT64_MAX, "9223372036854775808", Condition::kLess},
                        {INT64_MIN, "-1e30", Condition::kGreater},
                        {INT64_MIN, "-9223372036854775808", Condition::kEqual},
                        {0, "inf", Condition::kLess}};
  for (const Case& each : cases) {
    for (const uint8_t accepted : {Condition::kLess, Condition::kEqual, Condition::kGreater}) {
      EXPECT_EQ(Holds(FieldType::kInt64, ToWord(each.value), accepted, each.operand),
                accepted == each.standing)
          << each.value << " and " << each.operand;
    }
  }
}

TEST(ConditionTest, FindsAFloatByTheTextThatWroteItAndKeepsNaNApart) {
  EXPECT_TRUE(Holds(FieldType::kFloat, ToWord(0.1F), Condition::kEqual, "0.1"));
  EXPECT_TRUE(Holds(FieldType::kDouble, ToWord(0.1), Condition::kEqual, "0.1"));
  EXPECT_TRUE(Holds(FieldType::kDouble, ToWord(-0.0), Condition::kEqual, "0"));
  EXPECT_TRUE(Holds(FieldType::kBoolean, ToWord(true), Condition::kEqual, "TRUE"));
  const Word nan = ToWord(std::nan(""));
  EXPECT_FALSE(Holds(FieldType::kDouble, nan,
                     Condition::kLess | Condition::kEqual | Condition::kGreater, "1"));
  EXPECT_TRUE(Holds(FieldType::kDouble, nan, Condition::kUnordered, "1"));
}

TEST(ConditionTest, NamesAnOperandOfTheWrongKind) {
  for (const char* operand : {"", "hot", "1,5", "nan", "1 and w<2", "+-1"}) {
    EXPECT_THAT(
        std::string(Condition::Of({"v", FieldType::kDouble}, 1, operand).status().message()),
        testing::HasSubstr("field \"v\" is DOUBLE"))
        << operand;
  }
  EXPECT_FALSE(Condition::Of({"v", FieldType::kBoolean}, 1, "1").ok());
}

}  // namespace
}  // namespace varve::test
