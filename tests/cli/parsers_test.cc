#include <fstream>
#include <random>
#include <set>

#include "cli/base/output.h"
#include "cli/import/csv/csv_reader.h"
#include "cli/import/formats/text_format.h"
#include "cli/import/job/repeat_counter.h"
#include "cli/input/cell_text.h"
#include "cli/input/time_format.h"
#include "common/model/block.h"
#include "common/spelling/time_text.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve::cli {
namespace {

using Records = std::vector<std::string>;

constexpr int64_t kNewYear = 1'704'067'200 * kSecond;  // 2024-01-01T00:00:00Z

absl::StatusOr<int64_t> Utc(std::string_view text) {
  return ParseDateTime(text, absl::UTCTimeZone());
}

TEST(TimeTextTest, ReadsTheUsualSpellingsOfOneInstant) {
  for (const char* text :
       {"2024-01-01", "2024/1/1 0:00", "2024-01-01T00:00:00Z", "2024-01-01t00:00:00.000000000000z",
        "2024-01-01 00:00:00 UTC", "2024-01-01T05:30:00+05:30", "2023-12-31 19:00:00 -0500",
        "2024-01-01T01:00+01"}) {
    EXPECT_EQ(Utc(text).value_or(0), kNewYear) << text;
  }
}

TEST(TimeTextTest, RefusesWhatIsNoTimeOrCannotBeStored) {
  for (const char* text : {"", "2023-02-29", "2024-01-01T24:00", "2024-01-01T", "01/02/2024",
                           "2024-01-01 13:00 PM", "2024-01-01T00:00+1", "2024-01-011"}) {
    EXPECT_FAILS(Utc(text), kInvalidArgument, "is not a time") << text;
  }
  EXPECT_FAILS(Utc("2024-01-01T00:00:00.0000000001Z"), kInvalidArgument, "finer");
  EXPECT_FAILS(Utc("2262-04-11T23:47:16.854775808Z"), kOutOfRange, "outside");
  EXPECT_FAILS(ParseEpoch("99999999999999999999999", {"s", kSecond}), kOutOfRange, "outside");
}

TEST(TimeTextTest, PrintsAsAbseilDoesAndReadsBack) {
  std::mt19937_64 random(test::Seed(1));
  std::vector<int64_t> times = {kMinTime, kMaxTime, 0, -1, kNewYear + kSecond / 2};
  for (int i = 0; i < 2000; ++i) times.push_back(static_cast<int64_t>(random()) >> (i % 40));
  for (const int64_t time : times) {
    std::string text;
    AppendTime(time, text);
    EXPECT_EQ(text, absl::FormatTime("%Y-%m-%dT%H:%M:%E*SZ", absl::FromUnixNanos(time),
                                     absl::UTCTimeZone()));
    EXPECT_EQ(Utc(text).value(), time);
  }
}

TEST(TimeTextTest, LocalTimesAroundAClockChangeAreNotGuessed) {
  ASSERT_OK_AND_ASSIGN(const absl::TimeZone berlin, ParseZone("Europe/Berlin"));
  EXPECT_EQ(ParseDateTime("2024-01-01 01:00", berlin).value(), kNewYear);
  ASSERT_OK_AND_ASSIGN(const TimeFormat dotted, TimeFormat::Create("%d.%m.%Y %H:%M"));
  EXPECT_EQ(dotted.Parse("01.01.2024 01:00", berlin).value(), kNewYear);
  EXPECT_FAILS(ParseDateTime("2024-03-31 02:30", berlin), kFailedPrecondition, "did not occur");
  EXPECT_FAILS(ParseDateTime("2024-10-27 02:30", berlin), kFailedPrecondition, "twice");
}

TEST(TimeTextTest, EpochsAndDurationsAreExact) {
  EXPECT_EQ(ParseEpoch("1704067200.000000001", {"s", kSecond}).value(), kNewYear + 1);
  EXPECT_EQ(ParseEpoch("-0.5", {"ms", 1'000'000}).value(), -500'000);
  EXPECT_EQ(EvidentUnit(kNewYear / 1000), FindTimeUnit("us"));
  EXPECT_EQ(EvidentUnit(20240101), std::nullopt);
  EXPECT_EQ(ParseDuration("1h30m").value(), 5400 * kSecond);
  EXPECT_EQ(ParseTimeArgument("now-1.5d", kNewYear, {}).value(), kNewYear - 129'600 * kSecond);
  for (const char* text : {"", "5", "h", "1M", "-1h", "1h5"}) {
    EXPECT_FAILS(ParseDuration(text), kInvalidArgument, "is not a duration") << text;
  }
}

TEST(TimeTextTest, AMonthIs30DaysAndAYear365ButBucketsFollowTheCalendar) {
  EXPECT_EQ(RetentionText(ParseDuration("6mo").value()), "180d (6mo)");
  EXPECT_EQ(RetentionText(ParseDuration("6y").value()), "2190d (6y)");
  EXPECT_EQ(RetentionText(ParseDuration("1y6mo").value()), "545d");
  EXPECT_EQ(RetentionText(ParseDuration("6m").value()), "6m");
  EXPECT_EQ(ParseBucketWidth("1y").value().months, 12U);
  EXPECT_FAILS(ParseBucketWidth("1.5y"), kInvalidArgument, "calendar months");
}

TEST(CellTextTest, ANumberThatDoesNotFitHasNoValue) {
  EXPECT_EQ(ParseCell("9007199254740992", FieldType::kDouble), ToWord(0x1p53));
  EXPECT_EQ(ParseCell("9007199254740993", FieldType::kDouble), std::nullopt);
  EXPECT_EQ(ParseCell("9007199254740993", FieldType::kDouble, {.round_whole_numbers = true}),
            ToWord(0x1p53));
  EXPECT_EQ(ParseCell("16777217", FieldType::kFloat), std::nullopt);
  EXPECT_EQ(ParseCell("1e39", FieldType::kFloat), std::nullopt);
  EXPECT_EQ(ParseCell("2147483648", FieldType::kInt32), std::nullopt);
  EXPECT_EQ(ParseCell("9223372036854775808", FieldType::kInt64), std::nullopt);
  EXPECT_EQ(ParseCell("12.5", FieldType::kInt64), std::nullopt);
  EXPECT_EQ(ParseCell("+12.00", FieldType::kInt64), ToWord(int64_t{12}));
  EXPECT_EQ(ParseCell("1e+06", FieldType::kInt32), ToWord(1'000'000));
}

TEST(CellTextTest, AFloatIsRoundedOnce) {
  // Through a double, this would be a tie and round down to 1.
  EXPECT_EQ(ParseCell("1.00000005960464477539062500001", FieldType::kFloat), Word{0x3F800001});
}

TEST(CellTextTest, EveryPrintedNumberReadsBack) {
  std::mt19937_64 random(test::Seed(2));
  for (int i = 0; i < 20'000; ++i) {
    for (const FieldType type : {FieldType::kDouble, FieldType::kFloat, FieldType::kInt64}) {
      const Word word = type == FieldType::kFloat ? random() >> 32 : random();
      std::string text;
      AppendValue(type, word, text);
      ASSERT_TRUE(text == "NaN" || ParseCell(text, type) == word) << text;
    }
  }
}

// Each record as "line:cell|cell|", with a quoted cell in <>, or as "line:fault".
absl::StatusOr<Records> ReadCsv(const std::string& bytes) {
  const test::TempDirectory directory;
  std::ofstream(directory.path() + "/f", std::ios::binary) << bytes;
  VARVE_ASSIGN_OR_RETURN(const auto input, Input::Open(directory.path() + "/f"));
  CsvReader reader(*input, ',');
  for (Records records;;) {
    VARVE_ASSIGN_OR_RETURN(const bool more, reader.Next());
    if (!more) return records;
    std::string cells;
    for (const auto& [text, quoted] : reader.record().cells) {
      cells += quoted ? fmt::format("<{}>|", text) : fmt::format("{}|", text);
    }
    if (!reader.record().fault.empty()) cells = "fault";
    records.push_back(fmt::format("{}:{}", reader.record().line, cells));
  }
}

TEST(CsvReaderTest, ReadsQuotesAndMixedLineEnds) {
  EXPECT_EQ(ReadCsv("\xEF\xBB\xBF a ,b\r\n\"x,\"\"y\"\"\r\nz\",\"\"\r\r,,\n5\" pipe,").value(),
            (Records{"1:a|b|", "2:<x,\"y\"\r\nz>|<>|", "6:5\" pipe||"}));
}

TEST(CsvReaderTest, AStrayQuoteCostsOneLine) {
  EXPECT_EQ(ReadCsv("1,\"a\n2,b\n3,\"c\"\n4,\"d\n5,e").value(),
            (Records{"1:fault", "2:2|b|", "3:3|<c>|", "4:fault", "5:5|e|"}));
}

TEST(CsvReaderTest, RecordsSurviveTheEdgesOfTheWindow) {
  // The filler ends one byte further before the edge each time.
  const std::string tail = "\r\n\"a\"\"\",b\r\nc\r\n";
  for (size_t shift = 0; shift <= tail.size(); ++shift) {
    const std::string filler((size_t{256} << 10) - shift, 'x');
    const Records records = ReadCsv(filler + tail).value();
    EXPECT_EQ(Records(records.begin() + 1, records.end()), (Records{"2:<a\">|b|", "3:c|"}));
  }
}

TEST(CsvReaderTest, ConvertsUtf16AndNamesWhereItBreaks) {
  using std::string_literals::operator""s;
  EXPECT_EQ(ReadCsv("\xFE\xFF\0a\0,\xD8\x3D\xDE\0"s).value(), Records{"1:a|\U0001F600|"});
  EXPECT_FAILS(ReadCsv("\xFE\xFF\0a\0,\0b\0,\xD8\x3D"s), kInvalidArgument, "offset 10");
}

TEST(DetectionTest, FindsTheDelimiterThatSplitsEvenly) {
  EXPECT_EQ(DetectDelimiter("time;flow, l/s\n1;2,5\n"), ';');
  EXPECT_EQ(DetectDelimiter("time,a;b\n1,2\n"), ',');
  EXPECT_EQ(DetectDelimiter("\ntime\t\"a,b\"\n1\t2\n"), '\t');
  EXPECT_EQ(DetectDelimiter("sep=|\r\ntime|a,b\n"), '|');
}

TEST(DetectionTest, TellsLineProtocolFromCsv) {
  for (const char* text :
       {"m,host=a v=1 1\n", "# note\n\nm v=1", "m,a=b\\ c v=oops 1\n", "m s=\"time,v\n1,2\" 1\n",
        "7,h=a v=oops\n7,h=a v=1\n", "junk\nm v=1\nm v=2\n"}) {
    EXPECT_EQ(DetectFormat(text), TextFormat::kLineProtocol) << text;
  }
  for (const char* text : {"time,v\n1,2\n", "time,flow (q=1)\n", "time,note\n1,x=1 y=2\n"}) {
    EXPECT_EQ(DetectFormat(text), TextFormat::kCsv) << text;
  }
}

TEST(CsvReaderTest, TakesTextThatCannotBeUtf8ForWindows1252) {
  const std::string filler(200'000, 'x');
  EXPECT_EQ(ReadCsv(filler + "\n\x80 \xE9").value().back(), "2:€ é|");
  // Once it has shown itself to be UTF-8, a stray byte is left for its row to be refused.
  EXPECT_EQ(ReadCsv("é" + filler + "\n\xE9").value().back(), "2:\xE9|");
  // A character that two reads divide.
  EXPECT_EQ(ReadCsv(std::string(65'534, 'x') + "\né").value().back(), "2:é|");
}

TEST(UngroupedTest, TakesOnlyMarksThatAreInTheirPlaces) {
  EXPECT_EQ(Ungrouped("-1,234,567.50", '.'), "-1234567.50");
  EXPECT_EQ(Ungrouped("12\u00A0345,6", ','), "12345,6");
  for (const char* text :
       {"1234", "1,23", "0,123", "1234,567", "1,234 567", "1,234.5.6", "1,234x"}) {
    EXPECT_EQ(Ungrouped(text, '.'), std::nullopt) << text;
  }
}

TEST(RepeatCounterTest, CountsTheSameInMemoryAndThroughItsFile) {
  for (const size_t held : {7, 100'000}) {
    std::mt19937_64 random(test::Seed(1));
    RepeatCounter counter(held);
    std::set<std::array<uint64_t, 4>> distinct;
    for (int i = 0; i < 2000; ++i) {
      const std::array<uint64_t, 4> row = {random() % 2, random() % 5, random() % 100,
                                           random() % 2};
      distinct.insert(row);
      TableBatch rows{std::to_string(row[0])};
      Batch& batch = rows.batch;
      batch.AddRow(batch.devices.Add(std::to_string(row[1]), ""), AsInteger(row[2]));
      batch.AddField(std::to_string(row[3]), FieldType::kInt64);
      batch.columns[0].Add(0, random());
      counter.Add(rows);
    }
    EXPECT_EQ(counter.Count().value(), 2000 - distinct.size());
  }
}

TEST(PrintableTest, EscapesWhatCouldSteerATerminal) {
  EXPECT_EQ(Printable("é\x1B[2J\n\xC2\x9B\xFF\xE2\x80\xAE\xE2\x80\xAC漢\xE6"),
            "é\\x1b[2J\\n\\u009b\\xff\\u202e\\u202c漢\\xe6");
}

}  // namespace
}  // namespace varve::cli
