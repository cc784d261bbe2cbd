// Writer, ReadGroup() and the reader, against each other and against files from Apache's writer.

#include <algorithm>
#include <cstdlib>
#include <limits>
#include <set>
#include <tuple>

#include "common/base/bytes.h"
#include "storage/format/tsfile/chunks/group_reader.h"
#include "storage/format/tsfile/chunks/statistics.h"
#include "storage/format/tsfile/chunks/writer.h"
#include "storage/format/tsfile/files/create.h"
#include "storage/format/tsfile/files/reader.h"
#include "tests/storage/format/tsfile/sample_columns.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"
#include "tests/support/string_file.h"

namespace varve::tsfile {
namespace {

using enum FieldType;

// Device, field, time, type and BitsAt().
using Point = std::tuple<std::string, std::string, int64_t, FieldType, std::string>;

using test::StringFile;

// A file that is not closed is a failure here.
absl::Status VisitClosed(const ReadableFile& file, const PageVisitor& visit) {
  VARVE_ASSIGN_OR_RETURN(const auto reader, Open(file));
  if (!reader->facts().shortfall.empty()) return absl::DataLossError(reader->facts().shortfall);
  return reader->Visit({}, visit);
}

absl::StatusOr<std::vector<Point>> PointsIn(std::string bytes) {
  std::vector<Point> points;
  VARVE_RETURN_IF_ERROR(VisitClosed(StringFile(std::move(bytes)), [&](const SeriesPage& page) {
    for (size_t i = 0; i < page.values.size(); ++i) {
      points.emplace_back(page.device, page.field, page.TimeAt(i), page.values.type,
                          BitsAt(page.values, i));
    }
    return absl::OkStatus();
  }));
  return points;
}

std::vector<std::vector<std::string>> ParseCsv(std::string_view text) {
  std::vector<std::vector<std::string>> rows(1, {""});
  bool quoted = false;
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '"') {
      if (!quoted && i > 0 && text[i - 1] == '"') rows.back().back() += '"';
      quoted = !quoted;
    } else if (quoted || (text[i] != ',' && text[i] != '\r' && text[i] != '\n')) {
      rows.back().back() += text[i];
    } else if (text[i] == ',') {
      rows.back().emplace_back();
    } else if (text[i] == '\n') {
      rows.push_back({""});
    }
  }
  rows.pop_back();
  return rows;
}

std::string BitsOf(FieldType type, const std::string& text) {
  if (type == kText) return text;
  if (type == kBoolean) return text == "true" ? "1" : "0";
  if (type == kFloat) return std::to_string(ToWord(std::strtof(text.c_str(), nullptr)));
  if (type == kDouble) return std::to_string(ToWord(std::strtod(text.c_str(), nullptr)));
  return std::to_string(static_cast<Word>(std::stoll(text)));
}

std::string Contents(const std::string& path) {
  absl::StatusOr<std::string> contents = ReadWholeFile(PosixFileSystem(), path);
  EXPECT_OK(contents);
  return contents.value_or("");
}

TEST(TsFileReaderTest, ReadsEveryClosedReferenceFileToItsCsv) {
  REFERENCE_DIRECTORY_OR_SKIP(reference);
  for (const char* name : {"01_plain_all_types", "02_rle", "03_ts2diff", "04_gorilla", "05_regular",
                           "06_text_utf8", "07_multi_device_snappy", "08_extremes"}) {
    SCOPED_TRACE(name);
    const std::string stem = reference + "/formats/tsfile-000001/" + name;
    ASSERT_OK_AND_ASSIGN(const std::vector<Point> points, PointsIn(Contents(stem + ".tsfile")));
    const auto rows = ParseCsv(Contents(stem + ".csv"));
    ASSERT_EQ(points.size() + 1, rows.size());
    for (size_t i = 0; i < points.size(); ++i) {
      const std::vector<std::string>& row = rows[i + 1];
      const FieldType type = ParseTypeName(row[3]).value_or(kText);
      ASSERT_EQ(points[i], Point(row[0], row[1], std::stoll(row[2]), type, BitsOf(type, row[4])));
    }
  }
}

TEST(TsFileReaderTest, NamesTheVersionsThatItCannotRead) {
  EXPECT_FAILS(PointsIn("TsFile000002 and so on"), kUnimplemented, "000002");
  EXPECT_FAILS(PointsIn("TsFile\x03 and so on"), kUnimplemented, "version 3");
  EXPECT_FALSE(HasMagic("time,value"));
  EXPECT_FAILS(PointsIn("time,value\n1,2\n"), kDataLoss, "not a TsFile");
}

TEST(TsFileReaderTest, SurvivesDamageToFilesOfManyPages) {
  REFERENCE_DIRECTORY_OR_SKIP(reference);
  std::mt19937_64 random(test::Seed(1));
  const auto ignore = [](auto&&...) { return absl::OkStatus(); };
  for (const char* name : {"02_rle", "04_gorilla", "05_regular", "07_multi_device_snappy"}) {
    const std::string sound = Contents(reference + "/formats/tsfile-000001/" + name + ".tsfile");
    for (int round = 0; round < 400; ++round) {
      std::string bytes = sound;
      bytes[12 + random() % (bytes.size() - 18)] = static_cast<char>(random());
      const absl::Status status = VisitClosed(StringFile(bytes), ignore);
      if (!status.ok()) {
        EXPECT_FAILS(status, kDataLoss, "x.tsfile: damaged at offset");
      }
    }
  }
}

class TsFileTest : public testing::Test {
 protected:
  struct Group {
    std::string device;
    Block block;
    std::vector<ChunkRef> chunks;
  };

  // Some columns have every row, and the others their own share of them.
  Block RandomBlock(size_t rows, TimeUnit unit) {
    Block block;
    for (size_t row = 0; row < rows; ++row) {
      time_ += random_() % 9 == 0 ? 1 + AsInteger(random_() % 1000) : 10;
      block.times.push_back(time_ * static_cast<int64_t>(unit));
    }
    const uint64_t full_field = random_() % fields_.size();
    for (uint32_t field = 0; field < fields_.size(); ++field) {
      const uint64_t one_in = field == full_field ? 1 : 1 + random_() % 4 * (random_() % 20);
      const Column values = RandomColumn(fields_[field].type, rows, random_);
      for (uint32_t row = 0; row < rows; ++row) {
        if (random_() % one_in == 0) block.ColumnFor(field, values.type).AddFrom(row, values, row);
      }
    }
    return block;
  }

  // Fills in the groups' chunks and returns the file.
  std::string Write(std::vector<Group>& groups, TimeUnit unit) {
    const std::unique_ptr<Writer> writer = CreateFile(PosixFileSystem(), path_, unit).value();
    size_t chunks = 0;
    for (Group& group : groups) {
      const auto locations = writer->AddGroup(group.device, group.block, fields_).value();
      for (const Column& column : group.block.columns) {
        group.chunks.push_back({column.field, column.type, static_cast<uint32_t>(column.size()),
                                locations.at(group.chunks.size())});
      }
      chunks += group.block.columns.size();
    }
    EXPECT_EQ(writer->chunk_count(), chunks);
    EXPECT_GE(writer->metadata_bytes(), chunks * 70);
    EXPECT_OK(writer->Finish());
    std::string bytes = Contents(path_);
    EXPECT_EQ(writer->size(), bytes.size());
    return bytes;
  }

  // Only those of `chunks`, with times in `unit`.
  std::vector<Point> PointsOf(const std::string& device, const Block& block, TimeUnit unit,
                              std::span<const ChunkRef> chunks) const {
    std::vector<Point> points;
    for (const Column& column : block.columns) {
      if (std::ranges::find(chunks, column.field, &ChunkRef::field) == chunks.end()) continue;
      for (size_t i = 0; i < column.size(); ++i) {
        points.emplace_back(device, fields_[column.field].name,
                            block.times.at(column.RowOf(i)) / static_cast<int64_t>(unit),
                            column.type, BitsAt(column, i));
      }
    }
    return points;
  }

  const std::vector<Field> fields_ = {{"on", kBoolean},    {"a.b", kInt32},   {"a%2Eb", kInt64},
                                      {"a+\"b\"", kFloat}, {"温度", kDouble}, {"note ", kText}};
  const test::TempDirectory directory_;
  const std::string path_ = directory_.path() + "/x.tsfile";
  std::mt19937_64 random_{test::Seed(2)};
  int64_t time_ = -20'000;
};

TEST_F(TsFileTest, SparseGroupsOfAllTypesReadBackByLocationAndThroughTheMetadata) {
  for (const TimeUnit unit :
       {TimeUnit::kNanosecond, TimeUnit::kMicrosecond, TimeUnit::kMillisecond}) {
    time_ = -20'000;
    std::vector<Group> groups;
    for (const char* device : {"host=a,region=b", "", "\"x\".y", "é"}) {
      for (const size_t rows : {1, 3, 40, 300}) groups.push_back({device, RandomBlock(rows, unit)});
    }
    const std::string bytes = Write(groups, unit);
    EXPECT_NE(bytes.find(fmt::format("time_unit{}{}", std::string("\0\0\0\2", 4), UnitName(unit))),
              std::string::npos);

    std::vector<Point> expected;
    Block read;
    for (const Group& group : groups) {
      const std::vector<Point> all = PointsOf(group.device, group.block, unit, group.chunks);
      expected.insert(expected.end(), all.begin(), all.end());
      for (int round = 0; round < 6; ++round) {
        std::vector<ChunkRef> some = group.chunks;
        if (round > 0) std::erase_if(some, [&](const ChunkRef&) { return random_() % 2 == 0; });
        ASSERT_OK(ReadGroup(StringFile(bytes), unit, some, read));
        const std::vector<Point> wanted = PointsOf(group.device, group.block, unit, some);
        ASSERT_EQ(read.columns.size(), some.size());
        ASSERT_EQ(PointsOf(group.device, read, unit, some), wanted);
        std::set<int64_t> times;
        for (const Point& point : wanted)
          times.insert(std::get<2>(point) * static_cast<int64_t>(unit));
        ASSERT_EQ(read.times, std::vector(times.begin(), times.end()));
      }
    }
    std::ranges::sort(expected);
    ASSERT_OK_AND_ASSIGN(const std::vector<Point> visited, PointsIn(bytes));
    ASSERT_EQ(visited, expected);
  }
}

TEST_F(TsFileTest, ChunksInAnyOrderOfOffsetAreFetchedInOneRead) {
  std::vector<Group> groups = {{"d", RandomBlock(200, TimeUnit::kNanosecond)}};
  const StringFile file(Write(groups, TimeUnit::kNanosecond));
  std::vector<ChunkRef> chunks(groups[0].chunks.rbegin(), groups[0].chunks.rend());
  for (uint32_t i = 0; i < chunks.size(); ++i) chunks[i].field = i;
  Block read;
  ASSERT_OK(ReadGroup(file, TimeUnit::kNanosecond, chunks, read));
  EXPECT_EQ(file.reads(), 1);
  for (uint32_t i = 0; i < chunks.size(); ++i) {
    const Column& written = groups[0].block.columns[chunks.size() - 1 - i];
    EXPECT_EQ(read.columns[i].field, i);
    EXPECT_TRUE(SameValues(read.columns[i], written));
    EXPECT_EQ(read.columns[i].rows, written.rows);
  }
}

TEST_F(TsFileTest, ExtremeTimesAndLargeTextSurvive) {
  std::vector<Group> groups = {{"d", {.times = {kMinTime, -1, 0, kMaxTime}}}};
  Block& block = groups[0].block;
  for (uint32_t row = 0; row < 4; ++row) {
    block.ColumnFor(2, kInt64).Add(row, ToWord(row % 2 == 0 ? INT64_MIN : INT64_MAX));
    block.ColumnFor(5, kText).AddText(row, std::string(row * 200'000, 'x'));
  }
  const std::string bytes = Write(groups, TimeUnit::kNanosecond);
  const auto expected = PointsOf("d", block, TimeUnit::kNanosecond, groups[0].chunks);
  Block read;
  ASSERT_OK(ReadGroup(StringFile(bytes), TimeUnit::kNanosecond, groups[0].chunks, read));
  EXPECT_TRUE(PointsOf("d", read, TimeUnit::kNanosecond, groups[0].chunks) == expected);
  EXPECT_TRUE(PointsIn(bytes).value() == expected);
  // The maximum and the last value are in the page header, but the body shrinks under Snappy.
  EXPECT_LT(groups[0].chunks[1].location.size, 1'300'000);
}

TEST_F(TsFileTest, EveryFlippedByteAndEveryTruncationOfAChunkIsDetected) {
  std::vector<Group> groups = {{"d", RandomBlock(60, TimeUnit::kMillisecond)}};
  const std::string sound = Write(groups, TimeUnit::kMillisecond);
  const std::vector<ChunkRef>& chunks = groups[0].chunks;
  Block read;
  for (size_t at = 0; at < sound.size(); ++at) {
    std::string flipped = sound;
    flipped[at] = static_cast<char>(flipped[at] ^ (1 + random_() % 255));
    if (const auto points = PointsIn(flipped); !points.ok()) {
      ASSERT_NE(MessageOf(points.status()).find("x.tsfile"), std::string::npos);
    }
    ASSERT_FALSE(PointsIn(sound.substr(0, at)).ok());
    for (const ChunkRef& chunk : chunks) {
      if (at - chunk.location.offset >= chunk.location.size) continue;
      EXPECT_FAILS(ReadGroup(StringFile(flipped), TimeUnit::kMillisecond, chunks, read), kDataLoss,
                   fmt::format("x.tsfile: damaged at offset {}:", chunk.location.offset));
      ASSERT_TRUE(read.empty() && read.columns.empty());
      EXPECT_FAILS(ReadGroup(StringFile(sound.substr(0, at)), TimeUnit::kMillisecond, chunks, read),
                   kDataLoss, "x.tsfile: damaged at offset");
    }
  }
}

TEST_F(TsFileTest, AFileFromALaterReleaseIsRefused) {
  std::vector<Group> groups = {{"d", RandomBlock(5, TimeUnit::kMillisecond)}};
  std::string bytes = Write(groups, TimeUnit::kMillisecond);
  bytes.replace(bytes.rfind("varve/1"), 7, "varve/2");
  EXPECT_FAILS(PointsIn(bytes), kFailedPrecondition, "has version 2");
}

TEST_F(TsFileTest, RefusesGroupsThatWouldReadBackWrong) {
  ASSERT_OK_AND_ASSIGN(const auto writer,
                       CreateFile(PosixFileSystem(), path_, TimeUnit::kMicrosecond));
  const auto add = [&](std::string_view device, const std::vector<int64_t>& times, FieldType type) {
    return writer->AddGroup(device, {times, {ColumnOf(type, times)}}, fields_);
  };
  ASSERT_OK(add("a", {1000, 2000}, kInt64));
  EXPECT_FAILS(add("a", {2000}, kInt64), kInvalidArgument, "not in time order");
  EXPECT_FAILS(add("a", {4000, 3000}, kInt64), kInvalidArgument, "ascending");
  EXPECT_FAILS(add("a", {3001}, kInt64), kInvalidArgument, "whole number");
  EXPECT_FAILS(add("a", {}, kInt64), kInvalidArgument, "0 rows");
  ASSERT_OK(add("b", {1000}, kInt64));
  EXPECT_FAILS(add("a", {9000}, kInt64), kInvalidArgument, "not consecutive");
  EXPECT_FAILS(add("c", {9000}, kInt32), kInvalidArgument, "both INT64 and INT32");
}

std::string PageStatistics(const Column& column) {
  std::string bytes;
  ByteWriter out(bytes);
  Statistics(column).WriteForPage(out);
  return bytes;
}

template <typename... T>
std::string BigEndian(T... values) {
  std::string bytes;
  (ByteWriter(bytes).Big(values), ...);
  return bytes;
}

TEST(TsFileStatisticsTest, BoundTheValuesInTheOrderOfApachesFilters) {
  constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();
  EXPECT_EQ(
      PageStatistics(ColumnOf<double>(kDouble, {kNotANumber, 0.0, -0.0, 1.23456789})).substr(0, 32),
      BigEndian(ToWord(-0.0), ToWord(1.23456789), ToWord(kNotANumber), ToWord(1.23456789)));
  EXPECT_EQ(PageStatistics(ColumnOf<float>(kFloat, {-1, -2, -0.5})),
            BigEndian(0xC0000000, 0xBF000000, 0xBF800000, 0xBF000000, ToWord(-3.5)));
  EXPECT_EQ(PageStatistics(ColumnOf<int32_t>(kInt32, {3, -7, 9, 1})),
            BigEndian(-7, 9, 3, 1, ToWord(6.0)));
  EXPECT_EQ(PageStatistics(ColumnOf<int64_t>(kInt64, {INT64_MAX, INT64_MAX})),
            BigEndian(INT64_MAX, INT64_MAX, INT64_MAX, INT64_MAX, ToWord(0x1p64)));
  EXPECT_EQ(PageStatistics(ColumnOf<bool>(kBoolean, {true, false})),
            BigEndian('\0', '\1', '\1', '\0', ToWord(0.0)));

  Column text{.type = kText};
  for (const char* value : {"a", "é", "ab", "a"}) text.AddText(text.size(), value);
  EXPECT_EQ(PageStatistics(text), BigEndian(2) + "é" + BigEndian(2) + "ab" + BigEndian(1) + "a" +
                                      BigEndian(1) + "a" + BigEndian(ToWord(0.0)));
}

}  // namespace
}  // namespace varve::tsfile
