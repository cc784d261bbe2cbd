// Every writer against its reader, through the interface that they share.

#include <map>
#include <random>
#include <tuple>

#include "common/model/tags.h"
#include "storage/format/nanots/codecs.h"
#include "storage/format/nanots/records.h"
#include "storage/format/nanots/writer.h"
#include "storage/format/tsfile/chunks/writer.h"
#include "storage/format/tsfile/files/create.h"
#include "storage/format/tsfile/files/mods.h"
#include "storage/inspection/file_kind.h"
#include "tests/storage/format/tsfile/sample_columns.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"
#include "tests/support/string_file.h"

namespace varve {
namespace {

using enum FieldType;
using nanots::Dialect;
using tsfile::Version;
using Format = std::variant<Version, Dialect>;
// Device, tags, field, milliseconds, type and BitsAt().
using Points =
    std::vector<std::tuple<std::string, std::string, std::string, int64_t, FieldType, std::string>>;

constexpr int64_t kMillisecond = 1'000'000;

struct SampleDevice {
  std::string id;
  std::string tags;
  std::vector<Block> blocks;
};

const std::vector<Field>& SampleFields() {
  static const std::vector<Field> kFields = {{"On", kBoolean}, {"a.b", kInt32},     {"on", kInt64},
                                             {"time", kFloat}, {"device", kDouble}, {"Été", kText}};
  return kFields;
}

Block RandomBlock(size_t max_rows, int64_t& time, std::mt19937_64& random) {
  Block block;
  for (size_t rows = 1 + random() % max_rows; rows > 0; --rows) {
    block.times.push_back(time += kMillisecond * (random() % 8 == 0 ? 1 + random() % 99'999 : 10));
  }
  const size_t whole = random() % SampleFields().size();
  for (uint32_t field = 0; field < SampleFields().size(); ++field) {
    const Column values = tsfile::RandomColumn(SampleFields()[field].type, block.size(), random);
    const uint64_t percent = field == whole ? 100 : random() % 3 * 50;
    for (uint32_t row = 0; row < block.size(); ++row) {
      if (random() % 100 < percent) block.ColumnFor(field, values.type).AddFrom(row, values, row);
    }
  }
  return block;
}

std::vector<SampleDevice> RandomDevices(size_t count, size_t max_rows, std::mt19937_64& random) {
  std::vector<SampleDevice> devices;
  for (size_t i = 0; i < count; ++i) {
    SampleDevice& device = devices.emplace_back();
    device.id = i == 0 ? "" : fmt::format("d.{:06}", i);
    device.tags = std::array{"", "site=x", "Rack=1,site=y", "device=z"}[random() % 4];
    int64_t time = 0;
    for (size_t left = 1 + random() % 3; left > 0; --left) {
      device.blocks.push_back(RandomBlock(max_rows, time, random));
    }
  }
  return devices;
}

absl::StatusOr<std::string> Written(Format format, const std::vector<SampleDevice>& devices) {
  const test::TempDirectory directory;
  const std::string path = directory.path() + "/f";
  FileSystem& fs = PosixFileSystem();
  std::unique_ptr<tsfile::Writer> groups;
  std::unique_ptr<nanots::Writer> segments;
  if (const auto* version = std::get_if<Version>(&format)) {
    VARVE_ASSIGN_OR_RETURN(
        groups, tsfile::CreateFile(fs, path, tsfile::TimeUnit::kMillisecond, {*version, "T"}));
  } else {
    VARVE_ASSIGN_OR_RETURN(segments, nanots::Writer::Create(fs, path, std::get<Dialect>(format)));
  }
  for (const auto& [id, tags, blocks] : devices) {
    const bool alone = blocks.size() == 1;
    for (const Block& block : blocks) {
      VARVE_RETURN_IF_ERROR(
          groups ? groups->AddGroup(id, block, SampleFields(), {tags, alone}).status()
                 : segments->Add(id, block, SampleFields(), alone));
    }
  }
  VARVE_RETURN_IF_ERROR(groups ? groups->Finish() : segments->Finish());
  return ReadWholeFile(fs, path);
}

Points Expected(Format format, const std::vector<SampleDevice>& devices) {
  Points points;
  for (const auto& [id, tags, blocks] : devices) {
    for (const Block& block : blocks) {
      for (Column column : block.columns) {
        if (std::holds_alternative<Dialect>(format) && column.type == kFloat) {
          for (Word& word : column.words) word = ToWord(double{AsFloat(word)});
        }
        if (std::holds_alternative<Dialect>(format))
          column.type = nanots::TypeOf(nanots::CodeOf(column.type)).value_or(kText);
        for (size_t i = 0; i < column.size(); ++i) {
          points.emplace_back(
              id, format == Format(Version::k4) ? tags : "", SampleFields()[column.field].name,
              block.times[column.RowOf(i)] / kMillisecond, column.type, tsfile::BitsAt(column, i));
        }
      }
    }
  }
  std::ranges::sort(points);
  return points;
}

// Fails for a file that was cut short, too, unless `cut` is given to say so.
absl::StatusOr<Points> ReadBack(const std::string& bytes, bool* cut = nullptr) {
  const test::StringFile file(bytes, "f");
  VARVE_ASSIGN_OR_RETURN(const auto reader, OpenPoints(file));
  if (cut != nullptr) *cut = !reader->facts().shortfall.empty();
  if (cut == nullptr && !reader->facts().shortfall.empty())
    return absl::DataLossError(reader->facts().shortfall);
  VARVE_RETURN_IF_ERROR(reader->Verify());
  VARVE_RETURN_IF_ERROR(reader->Sketch([](auto&&...) {}));
  Points points;
  VARVE_RETURN_IF_ERROR(reader->Visit({}, [&](const SeriesPage& page) {
    for (size_t i = 0; i < page.values.size(); ++i) {
      points.emplace_back(page.device, page.tags, page.field, page.TimeAt(i), page.values.type,
                          tsfile::BitsAt(page.values, i));
    }
    return absl::OkStatus();
  }));
  return points;
}

class TsFileAndNanoTsTest : public testing::TestWithParam<Format> {};

TEST_P(TsFileAndNanoTsTest, RandomPointsComeBackBitForBitAndInOrder) {
  std::mt19937_64 random(test::Seed(1));
  // The last needs two levels of version 4's tree of devices.
  for (const auto& [count, rows] : {std::pair(0, 1), {12, 3}, {3, 1500}, {260, 1}}) {
    const std::vector<SampleDevice> devices = RandomDevices(count, rows, random);
    ASSERT_OK_AND_ASSIGN(const std::string bytes, Written(GetParam(), devices));
    ASSERT_OK_AND_ASSIGN(const Points points, ReadBack(bytes));
    EXPECT_TRUE(points == Expected(GetParam(), devices)) << count << " devices";
  }
}

TEST_P(TsFileAndNanoTsTest, RandomDamageIsAnErrorWithAnOffsetAndACutInventsNothing) {
  std::mt19937_64 random(test::Seed(2));
  const std::vector<SampleDevice> devices = RandomDevices(3, 6, random);
  ASSERT_OK_AND_ASSIGN(const std::string sound, Written(GetParam(), devices));
  const Points all = Expected(GetParam(), devices);
  size_t refused = 0;
  for (int round = 0; round < 150; ++round) {
    const size_t at = 13 + random() % (sound.size() - 13);
    std::string flipped = sound;
    flipped[at] = static_cast<char>(flipped[at] ^ 1 << random() % 8);
    const absl::StatusOr<Points> read = ReadBack(flipped);
    refused += read.ok() ? 0 : 1;
    if (!read.ok() && !absl::IsFailedPrecondition(read.status())) {
      EXPECT_THAT(std::string(read.status().message()), testing::HasSubstr("offset"));
    }
    // NanoTS has a checksum over every byte.
    EXPECT_FALSE(read.ok() && std::holds_alternative<Dialect>(GetParam())) << at;

    // A NanoTS file needs its first record to show its dialect.
    if (at < 100) continue;
    bool cut = false;
    const absl::StatusOr<Points> part = ReadBack(sound.substr(0, at), &cut);
    ASSERT_EQ(part.ok(), GetParam() != Format(Version::k4)) << at;
    for (auto point : part.value_or(Points())) {
      // Only a closed file says that its names are escaped.
      if (std::get<2>(point) == "a%2Eb") std::get<2>(point) = "a.b";
      ASSERT_TRUE(std::ranges::binary_search(all, point)) << at;
    }
  }
  EXPECT_GT(refused, 30);
}

std::string FormatName(const testing::TestParamInfo<Format>& each) {
  return std::array{"V080", "V000001", "V4", "Head", "Spec", "Literal"}[each.index];
}

INSTANTIATE_TEST_SUITE_P(, TsFileAndNanoTsTest,
                         testing::Values(Version::k080, Version::k000001, Version::k4,
                                         Dialect::kHead, Dialect::kSpec, Dialect::kLiteral),
                         FormatName);

TEST(NanoTsTest, EncodesTimesAsItsDocumentShows) {
  std::string bytes;
  nanots::EncodeIntegers(std::vector<Word>{1000, 2000, 3000}, bytes);
  EXPECT_EQ(bytes, std::string("TS64\0\0\0\3\1\4\xD0\x0F\xD0\x0F", 14));
}

TEST(NanoTsTest, ASeriesThatKeepsCrossingZeroTakesTwoSegments) {
  Block block;
  for (uint32_t row = 0; row < 1000; ++row) {
    block.times.push_back(row * kMillisecond);
    block.ColumnFor(4, kDouble).Add(row, ToWord(row % 2 == 0 ? 0.1 : -0.3));
  }
  ASSERT_FALSE(nanots::CanFollow(ToWord(0.1), ToWord(-0.3)));
  ASSERT_OK_AND_ASSIGN(const std::string bytes, Written(Dialect::kHead, {{"d", "", {block}}}));
  int segments = 0;
  ASSERT_OK(nanots::WalkRecords(test::StringFile(bytes), {}, [&](const nanots::Record& record) {
    segments += record.type == nanots::RecordType::kSegment ? 1 : 0;
    return absl::OkStatus();
  }));
  EXPECT_EQ(segments, 2);
}

TEST(NanoTsTest, TellsATornTailFromADamagedLength) {
  std::mt19937_64 random(test::Seed(3));
  const std::string sound = Written(Dialect::kHead, RandomDevices(2, 5, random)).value();
  for (const std::string& tail :
       {std::string("\3\xFF"), std::string("\3\xFF\0\0\0abc", 8), std::string(4096, '\0')}) {
    bool cut = false;
    EXPECT_TRUE(ReadBack(sound + tail, &cut).value() == ReadBack(sound).value());
    EXPECT_TRUE(cut);
  }
  std::string longer = sound;
  longer[nanots::kLongHeaderBytes + 3] = 1;
  bool cut = false;
  EXPECT_FAILS(ReadBack(longer, &cut), kDataLoss, "offset 13");
  longer[nanots::kLongHeaderBytes + 4] = 0x7F;
  EXPECT_FAILS(ReadBack(longer, &cut), kDataLoss, "64 MiB");
}

TEST(ModsTest, ADeletionCoversOnlyWhatCameBeforeIt) {
  ASSERT_OK_AND_ASSIGN(const auto mods,
                       tsfile::Mods::Parse("DELETION,d.f,5,100\r\nDELETION,d.f,9,200,300\n"
                                           "DELETION,d.f,12,999\naborted\n",
                                           "m"));
  const Column none;
  const SeriesPage page{.device = "d", .field = "f", .values = none};
  using Ranges = std::vector<TimeRange>;
  EXPECT_EQ(mods.DeletedFrom(page, 4), (Ranges{{INT64_MIN, 100}, {200, 300}}));
  EXPECT_EQ(mods.DeletedFrom(page, 5), (Ranges{{200, 300}}));
  EXPECT_EQ(mods.DeletedFrom(page, 9), Ranges());
  EXPECT_EQ(mods.DeletedFrom({.device = "d", .field = "g", .values = none}, 0), Ranges());
  EXPECT_FAILS(tsfile::Mods::Parse("\nDELETION,root.**,1,2\n", "m"), kUnimplemented, "m:2");
  EXPECT_FAILS(tsfile::Mods::Parse("DELETION,d.f,1\n", "m"), kUnimplemented, "not understood");
}

}  // namespace
}  // namespace varve
