#include "common/line_protocol/parser.h"

#include <random>

#include "tests/common/line_protocol/plain_parser.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve {
namespace {

using test::ParseSummary;
using Cases = std::vector<std::pair<std::string, std::string>>;

// A line for each row, and then one for each error.
std::string Parse(std::string_view text, const LineOptions& options = {}) {
  const ParsedLines parsed = ParseLineProtocol(text, options);
  std::string result;
  for (const auto& [table, rows] : test::Summarise(parsed).rows) {
    for (const std::string& row : rows) result += fmt::format("\n{}|{}", table, row);
  }
  for (const LineError& error : parsed.errors) {
    result += fmt::format("\n{}: {}", error.line, error.message);
  }
  return result.erase(0, 1);
}

void ExpectRefused(const Cases& cases, const LineOptions& options = {}) {
  for (const auto& [line, cause] : cases) {
    const std::string result = Parse(line + "\nok v=1 1", options);
    EXPECT_TRUE(result.starts_with("ok||1|v=DOUBLE:1\n1: ") &&
                result.find(cause) != std::string::npos)
        << line << " gave " << result;
  }
}

// Table "m" has a field of each type.
LineOptions WithSchema() {
  const auto schema = std::make_shared<TableSchema>();
  for (const FieldType type : {FieldType::kBoolean, FieldType::kInt32, FieldType::kInt64,
                               FieldType::kFloat, FieldType::kDouble, FieldType::kText}) {
    schema->Add({std::string(TypeName(type)), type});
  }
  return {
      .schema_of = [schema](std::string_view table) { return table == "m" ? schema : nullptr; }};
}

TEST(LineProtocolTest, ReadsEveryKindOfValue) {
  const Cases cases = {{"1", "DOUBLE:1"},
                       {"-0.0", "DOUBLE:-0"},
                       {"1.", "DOUBLE:1"},
                       {"-.5E+1", "DOUBLE:-5"},
                       {"3e-314", "DOUBLE:3e-314"},
                       {"007i", "INT64:7"},
                       {"9007199254740993i", "INT64:9007199254740993"},
                       {"-9223372036854775808i", "INT64:-9223372036854775808"},
                       {"9223372036854775807u", "INT64:9223372036854775807"},
                       {"t", "BOOLEAN:true"},
                       {"FALSE", "BOOLEAN:false"},
                       {R"("")", "TEXT:"},
                       {R"("a=b, c\n\\")", R"(TEXT:a=b, c\n\)"},
                       {"\"a\r\n#b\"", "TEXT:a\r\n#b"}};
  for (const auto& [value, expected] : cases) {
    // The second line takes the path for fields whose type is known.
    EXPECT_EQ(Parse(fmt::format("m v={0}\nm v={0} 1234567", value)),
              fmt::format("m||0|v={0}\nm||1234567|v={0}", expected));
  }
}

TEST(LineProtocolTest, UndoesEscapes) {
  EXPECT_EQ(Parse(R"(m\ x,k=a\,b\=c s="q\"\\, z" 1)"), R"(m x|k=a\,b\=c|1|s=TEXT:q"\, z)");
  EXPECT_EQ(Parse(R"(a=\,b,dir=C:\\,p=x\y,q="r" f\ \=\"g\\=1 1)"),
            R"(a=,b|dir=C:\\,p=x\\y,q="r"|1|f ="g\=DOUBLE:1)");
}

TEST(LineProtocolTest, TwoBackslashesInANameAreOneOnlyIfAsked) {
  const std::string_view line = R"(a\\b,h=\\srv\share f\\g=1 1)";
  EXPECT_EQ(Parse(line), R"(a\\b|h=\\\\srv\\share|1|f\\g=DOUBLE:1)");
  EXPECT_EQ(Parse(line, {.doubled_backslashes = true}), R"(a\b|h=\\srv\\share|1|f\g=DOUBLE:1)");
}

TEST(LineProtocolTest, ATagSetIsOneDeviceInAnyOrder) {
  EXPECT_EQ(Parse("m,a1=x,a=y v=1 1\nm,a=y,a1=x v=2,v=3 2"),
            "m|a=y,a1=x|1|v=DOUBLE:1\nm|a=y,a1=x|2|v=DOUBLE:3");
}

TEST(LineProtocolTest, CountsPhysicalLinesAndSkipsEmptyOnes) {
  EXPECT_EQ(
      Parse("\xEF\xBB\xBF# say s=\"\r\n\r\n \t\n  m  s=\"a\nb\"  -5 \r\nm s=\"\n\",x=?\nm s=1 1\r"),
      "m||-5|s=TEXT:a\nb\n"
      "6: field \"x\": \"?\" is not a finite number or a boolean; text needs double quotes\n"
      "8: field \"s\": its type is TEXT, but \"1\" is DOUBLE");
}

TEST(LineProtocolTest, AMalformedLineCostsOnlyItself) {
  ExpectRefused({{"m", "no fields"},
                 {"m,a=b\\ v=1", "no fields"},
                 {",a=b v=1", "table name is empty"},
                 {"m, v=1", "no key"},
                 {"m,a v=1", "no value"},
                 {"m,a= v=1", "no value"},
                 {"m,a=b=c v=1", "second equals"},
                 {"m,a=1,b=2,a=3 v=1", "\"a\" is given twice"},
                 {"m,a=\xFF v=1", "not UTF-8"},
                 {std::string("m\0 v=1", 6), "NUL"},
                 {"m 5", "expected field=value"},
                 {"m v=1,", "no name"},
                 {"m v=", "missing"},
                 {"m v=NaN", "finite"},
                 {"m v=1e999", "finite"},
                 {"m v=+1", "finite"},
                 {"m v=1.5i", "finite"},
                 {"m v=-1u", "finite"},
                 {"m v=tRUE", "boolean"},
                 {"m v=9223372036854775808i", "range"},
                 {"m v=9223372036854775808u", "range"},
                 {"m v=\"open", "closing quote is missing"},
                 {"m v=\"a\"b", "more follows"},
                 {"m v=\"\xC3\"", "not UTF-8"},
                 {"m v=1 1.5", "whole number"},
                 {"m v=1 1 2", "whole number"},
                 {"m v=1 9223372036854775808", "years"},
                 {"m v=1 -9223372036854775808", "cannot be stored"}});
  EXPECT_EQ(Parse("m s=\"open 1\nm s=\"shut\" 2"),
            "m||2|s=TEXT:shut\n1: field \"s\": the closing quote is missing");
}

TEST(LineProtocolTest, TheFirstGoodLineFixesAType) {
  EXPECT_EQ(Parse("m t=24.6 1\nm t=25i 2\nm t=\"err\" 3\nm t=26 4"),
            "m||1|t=DOUBLE:24.6\nm||2|t=DOUBLE:25\nm||4|t=DOUBLE:26\n"
            "3: field \"t\": its type is DOUBLE, but \"err\" is TEXT");
  EXPECT_EQ(Parse("m,d=1 t=true,other=1 never\nm t=1i 2"),
            "m||2|t=INT64:1\n1: time \"never\" is not a whole number");
}

TEST(LineProtocolTest, NumbersTakeTheSchemasTypeOnlyIfExact) {
  EXPECT_EQ(Parse("m INT32=7i,INT64=9007199254740993,FLOAT=0.5,DOUBLE=3u", WithSchema()),
            "m||0|DOUBLE=DOUBLE:3|FLOAT=FLOAT:0.5|INT32=INT32:7|INT64=INT64:9007199254740993");
  ExpectRefused({{"m INT32=2147483648i", "is INT32, but \"2147483648i\" is INT64 and does not"},
                 {"m INT64=1.5", "exactly"},
                 {"m INT64=-9223372036854775809", "exactly"},
                 {"m DOUBLE=9007199254740993i", "exactly"},
                 {"m FLOAT=0.1", "exactly"},
                 {"m BOOLEAN=1i", "is BOOLEAN, but \"1i\" is INT64"}},
                WithSchema());
}

TEST(LineProtocolTest, AsksForEachSchemaOnce) {
  std::string asked;
  const auto schema_of = [&](std::string_view table) {
    asked += table;
    return nullptr;
  };
  ParseLineProtocol("a v=?\nb v=1\na,k=1 v=1\nb,k=1 v=1", {.schema_of = schema_of});
  EXPECT_EQ(asked, "ab");
}

TEST(LineProtocolTest, ScalesTimesByThePrecision) {
  EXPECT_EQ(ParsePrecision("").value_or(0), 1);
  EXPECT_EQ(ParsePrecision("u").value_or(0), 1000);
  EXPECT_EQ(ParsePrecision("us").value_or(0), 1000);
  EXPECT_EQ(ParsePrecision("h").value_or(0), 3'600'000'000'000);
  EXPECT_FAILS(ParsePrecision("d"), kInvalidArgument, "\"d\"");
  EXPECT_EQ(Parse("m v=t -2\nm v=t\nm v=t 9223372036854776", {.precision = 1000, .now = 5999}),
            "m||-2000|v=BOOLEAN:true\nm||5000|v=BOOLEAN:true\n3: time \"9223372036854776\" is "
            "outside the years 1677 to 2262; is the precision right?");
}

TEST(LineProtocolTest, NamesTheLimitThatALinePasses) {
  LineOptions options = WithSchema();
  options.limits = {.text_bytes = 3, .name_bytes = 5, .device_id_bytes = 9, .tags = 2, .fields = 7};
  EXPECT_EQ(ParseLineProtocol(R"(m,a=1,b=1\, TEXT="\"\"\"",abcde=1)", options).good_lines, 1);
  ExpectRefused({{"abcdef v=1", "--max-name-bytes"},
                 {"m,k=abcdef v=1", "--max-name-bytes"},
                 {"m abcdef=1", "--max-name-bytes"},
                 {"m v=\"abcd\"", "--max-text-bytes"},
                 {"m,a=12,b=12 v=1,w=1", "--max-fields"},
                 {"m,a=123,b=12 v=1", "--max-device-id-bytes"},
                 {"m,a=1,b=1,c=1 v=1", "--max-tags"}},
                options);
}

TEST(LineProtocolTest, BoundsItsErrorsAndNames) {
  std::string text;
  for (uint64_t i = 0; i < kMaxNamesAtOnce / 2 + 500; ++i) text += fmt::format("t{} v=1\n", i);
  const ParsedLines parsed = ParseLineProtocol(text, {});
  EXPECT_EQ(parsed.bad_lines, 500);
  ASSERT_EQ(parsed.errors.size(), kMaxLineErrors);
  EXPECT_THAT(parsed.errors[0].message, testing::HasSubstr("tables and fields"));
}

TEST(LineProtocolTest, ALineIsCompleteOnlyOutsideAString) {
  const Cases cases = {{"", "m v=1"},
                       {"m v=1\n", "m v"},
                       {"m v=1\n", "m s=\"a\nb\n"},
                       {"m s=\"a\nb\" 1\n", "m s=\"\\\"\n"},
                       {"# s=\"\nm,k=\"v f\"=1\n", ""}};
  for (const auto& [whole, rest] : cases)
    EXPECT_EQ(CompleteLinesLength(whole + rest), whole.size());
}

// Mostly good lines from a small vocabulary, so that keys repeat, with some bytes then changed.
std::string RandomText(std::mt19937_64& random) {
  const auto pick = [&](const std::vector<std::string>& from) {
    return from[random() % from.size()];
  };
  const std::vector<std::string> fields = {"a=",
                                           "INT32=",
                                           "INT64=",
                                           "FLOAT=",
                                           "usage_user=",
                                           "usage_idle=",
                                           "usage_of_x_by_the_user=",
                                           "usage_of_y_by_the_user=",
                                           "a_name_that_is_longer_than_most=",
                                           "x\\ \\\"y="};
  std::string text;
  for (uint64_t lines = random() % 30; lines > 0; --lines) {
    text += pick({"m", "m", "cpu", "c\\ u"});
    text += pick({"", ",h=1", ",h=\\\\s\\\\,\\\\ t", ",h=1,r=é", ",r=é,h=1", ",r=a\\ b,h=1",
                  ",zone=a,host=host_12,h=\\\\"});
    size_t field = random() % 3 == 0 ? random() % fields.size() : 4;
    for (uint64_t i = 0, count = 1 + random() % 4; i < count; ++i, field += 1 + random() % 8 / 7) {
      text += (i == 0 ? " " : ",") + fields[field % fields.size()];
      const std::string digits =
          std::to_string(random() >> (random() % 2 ? random() % 64 : 40 + random() % 24));
      text += random() % 8 > 0 ? digits + "i"
                               : pick({digits, "-" + digits + "i", digits + "u", digits + ".5e-3",
                                       "T", "\"\"", "\"a, b=\\\"\\\\\"", "\"one\nm a=1\r\n\""});
    }
    text += pick({"", " 1600000000", " 1600000000", " -7 ", " " + std::to_string(random() >> 1)});
    text += pick({"\n", "\n", "\r\n", "\n\n", "\n# s=\"\n"});
  }
  const std::string bytes("\\\\\"\",,== \n\r\t#-+.eiu09/:\xFF\xB0\0", 26);
  for (uint64_t changes = random() % 12; changes > 0 && !text.empty(); --changes) {
    const size_t removed = random() % 2;
    const size_t added = random() % 2;
    const size_t at = random() % text.size();
    text.replace(at, removed, added, bytes[random() % bytes.size()]);
  }
  return text;
}

TEST(LineProtocolTest, AgreesWithAPlainParser) {
  std::mt19937_64 random(test::Seed(1));
  uint64_t good = 0;
  uint64_t bad = 0;
  for (int round = 0; round < 1000; ++round) {
    LineOptions options = WithSchema();
    options.precision = round % 2 == 0 ? 1 : 1000;
    options.doubled_backslashes = round % 3 == 0;
    options.now = 12'345;
    options.first_line = 1 + round;
    if (round % 5 == 0) {
      options.limits = {.text_bytes = 7,
                        .name_bytes = 11,
                        .device_id_bytes = 11,
                        .tags = 2,
                        .fields = random() % 9};
    }
    const std::string text = RandomText(random);
    // Without a terminator or spare capacity, so that a sanitizer sees any read past the end.
    const std::vector<char> exact(text.begin(), text.end());
    const ParsedLines parsed = ParseLineProtocol({exact.data(), exact.size()}, options);
    const ParseSummary actual = test::Summarise(parsed);
    const ParseSummary expected = test::ParsePlainly(text, options);
    ASSERT_EQ(actual.bad_lines, expected.bad_lines) << text;
    ASSERT_EQ(actual.rows, expected.rows) << text;
    good += parsed.good_lines;
    bad += parsed.bad_lines;
  }
  EXPECT_GT(good, 3000);
  EXPECT_GT(bad, 3000);
}

TEST(LineProtocolTest, AStreamCutAtCompleteLinesHasTheSameLines) {
  std::mt19937_64 random(test::Seed(2));
  const auto count_lines = [](std::string_view text) {
    const ParsedLines parsed = ParseLineProtocol(text, {});
    return parsed.good_lines + parsed.bad_lines;
  };
  for (int round = 0; round < 1000; ++round) {
    const std::string text = RandomText(random);
    const size_t cut = CompleteLinesLength(text.substr(0, random() % (text.size() + 1)));
    ASSERT_TRUE(cut == 0 || text[cut - 1] == '\n') << text;
    ASSERT_EQ(count_lines(text.substr(0, cut)) + count_lines(text.substr(cut)), count_lines(text))
        << "cut at " << cut << " of " << text;
  }
}

}  // namespace
}  // namespace varve
