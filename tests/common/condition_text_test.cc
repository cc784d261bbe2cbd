#include "common/spelling/condition_text.h"

#include "gtest/gtest.h"

namespace varve {
namespace {

// The field and the value, or "expression".
std::string PartsOfCondition(std::string_view text, std::span<const Field> fields = {}) {
  const std::optional<ConditionText> parts = PlainCondition(text, fields);
  return parts ? parts->field + "|" + parts->value : "expression";
}

TEST(ConditionTextTest, AFieldAndAConstantArePlainInAnyTable) {
  EXPECT_EQ(PartsOfCondition("temp>=-1.5e3"), "temp|-1.5e3");
  EXPECT_EQ(PartsOfCondition(" state != 'on or off' "), "state|on or off");
  EXPECT_EQ(PartsOfCondition("\"a<b\"==true"), "a<b|true");
  EXPECT_EQ(PlainCondition("a<>1").value_or(ConditionText()).sign, ConditionText::Sign::kNotEqual);
}

TEST(ConditionTextTest, TheTablesFieldsSettleWhatCouldBeEither) {
  const std::vector<Field> fields = {{"flow-rate"}, {"time"}, {"v"}, {"note", FieldType::kText}};
  for (const auto& [text, parts] : {std::pair{"flow-rate>5", "flow-rate|5"},
                                    {"time>5", "time|5"},
                                    {"v!=NaN", "v|NaN"},
                                    {"note=out of order", "note|out of order"},
                                    {"note=A-17", "note|A-17"},
                                    {"note=OR", "note|OR"},
                                    {"note=\"on hold\"", "note|on hold"}}) {
    EXPECT_EQ(PartsOfCondition(text), "expression");
    EXPECT_EQ(PartsOfCondition(text, fields), parts);
  }
}

TEST(ConditionTextTest, AnExpressionIsNeverPlain) {
  const std::vector<Field> fields = {
      {"a"}, {"b"}, {"s", FieldType::kText}, {"t", FieldType::kText}};
  for (const char* text : {"",
                           "a",
                           ">1",
                           "a>",
                           "a=>1",
                           "a>b",
                           "a>\"b\"",
                           "a-b>1",
                           "a>1+1",
                           "a>1h",
                           "NOT a>1",
                           "abs(a)>1",
                           "1<a",
                           "a>1 AND b>1",
                           "s=t",
                           "s=x OR s=y",
                           "s='x' or s='y'",
                           "s=~/x/",
                           "s!~/x/",
                           "s=site::tag",
                           "s=device",
                           "device='x'",
                           "time>5",
                           "s IN ('a=b')",
                           "\"a\"+\"b\">1"}) {
    EXPECT_EQ(PartsOfCondition(text, fields), "expression") << text;
  }
}

TEST(ConditionTextTest, OnlyATagAndItsValueArePlain) {
  for (const Tag& tag : std::vector<Tag>{{"site", "New York"},
                                         {"dept", "Research and Development"},
                                         {"state", "OR"},
                                         {"size(mm)", "3"},
                                         {"device", "CN=Doe"},
                                         {"name", "O'Brien"}}) {
    EXPECT_EQ(PlainTag(tag.key + "=" + tag.value), tag);
  }
  for (const char* text : {"site", "site=", "=a", "site!=a", "site=~^l", "site!~a=b", "site>=a",
                           "site==a", "site = a", "site='a'", "a=x OR a=y", "a=x and b IN ('y')",
                           "NOT a=x", "not(a=x)", "(a=x)", "a IS NULL OR a=x", "device::tag=x"}) {
    EXPECT_FALSE(PlainTag(text)) << text;
  }
}

}  // namespace
}  // namespace varve
