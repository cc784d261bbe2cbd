#include <snappy.h>

#include <map>
#include <random>
#include <sstream>

#include "common/base/bytes.h"
#include "common/base/crc32.h"
#include "nlohmann/json.hpp"
#include "storage/format/sst/sst_reader.h"
#include "storage/format/sst/sst_writer.h"
#include "tests/support/environment.h"
#include "tests/support/fault_file_system.h"
#include "tests/support/status_matchers.h"

namespace varve::sst {
namespace {

using namespace std::string_literals;
// Payloads by sequence.
using Rows = std::map<int64_t, std::string>;

constexpr char kPath[] = "1.sst";
constexpr std::string_view kJson = R"({"epoch":1})";

int64_t TimeOf(int64_t sequence) { return 1000 - sequence; }

std::string RandomBytes(std::mt19937_64& random, size_t size) {
  std::string bytes(size, '\0');
  for (char& byte : bytes) byte = static_cast<char>(random());
  return bytes;
}

Rows Numbered(int64_t count) {
  Rows rows;
  for (int64_t i = 1; i <= count; ++i) rows[2 * i] = std::to_string(i);
  return rows;
}

absl::Status ScanFile(FileSystem& fs, const std::string& path, int64_t from,
                      const Reader::Visitor& visitor) {
  VARVE_ASSIGN_OR_RETURN(auto file, fs.OpenForReading(path));
  VARVE_ASSIGN_OR_RETURN(const auto reader, Reader::Open(std::move(file)));
  return reader->Scan(from, visitor);
}

class SstTest : public testing::Test {
 protected:
  template <typename Additions = Rows>
  void Write(const Additions& rows) {
    ASSERT_OK_AND_ASSIGN(writer_, Writer::Create(fs_, kPath));
    for (const auto& [key, payload] : rows)
      ASSERT_OK(writer_->Add(key, TimeOf(key), kJson, payload));
    ASSERT_OK(writer_->Finish());
    ASSERT_OK(fs_.SyncDirectory("."));
    fs_.Restart(test::FaultFileSystem::Loss::kEverything);
    ASSERT_OK_AND_ASSIGN(bytes_, ReadWholeFile(fs_, kPath));
    ASSERT_EQ(writer_->size(), bytes_.size());
  }

  // A row that is wrong or missing is UNKNOWN, which the reader never gives.
  absl::Status Compare(const Rows& rows, int64_t from = INT64_MIN) {
    auto next = rows.lower_bound(from);
    VARVE_RETURN_IF_ERROR(ScanFile(fs_, kPath, from, [&](const Row& row) {
      const bool right = next != rows.end() && row.sequence == next->first &&
                         row.time == TimeOf(row.sequence) && row.json == kJson &&
                         row.payload == (next++)->second;
      return right ? absl::OkStatus() : absl::UnknownError("wrong row");
    }));
    return next == rows.end() ? absl::OkStatus() : absl::UnknownError("missing row");
  }

  int64_t At(size_t offset) const { return LoadLittle<int64_t>(&bytes_.at(offset)); }

  // The stored row for `key`, found by a point lookup as the format describes it.
  std::string_view LookUp(int64_t key) const {
    for (size_t node = At(48);;) {
      const size_t count = LoadLittle<uint16_t>(&bytes_.at(node + 1));
      const size_t targets = node + 32 + 8 * count;
      size_t i = 0;
      while (i < count && At(node + 32 + 8 * i) <= key) ++i;
      if (bytes_.at(node) == 1) {
        if (i == 0 || At(node + 32 + 8 * (i - 1)) != key) return {};
        const size_t entry = targets + 12 * (i - 1);
        return {&bytes_.at(At(entry)), LoadLittle<uint32_t>(&bytes_.at(entry + 8))};
      }
      node = At(targets + 8 * i);
    }
  }

  std::string Uncompressed(int64_t key) const {
    const std::string_view stored = LookUp(key);
    std::string row;
    EXPECT_TRUE(snappy::Uncompress(stored.data(), stored.size(), &row)) << key;
    return row;
  }

  test::FaultFileSystem fs_;
  std::unique_ptr<Writer> writer_;
  std::string bytes_;
};

TEST_F(SstTest, HasTheSpecifiedLayout) {
  ASSERT_NO_FATAL_FAILURE(Write({{5, "five"}, {9, ""}}));
  EXPECT_EQ(bytes_.substr(0, 32), "3TSS\1\0\0\0\1\0\0\0\1\0\0\0"s + std::string(16, '\0'));
  EXPECT_TRUE(HasMagic(bytes_) && !HasMagic("3TS"));
  const int64_t rows_end = 256 + std::ssize(LookUp(5)) + std::ssize(LookUp(9));
  const std::map<size_t, int64_t> fields = {
      {32, rows_end}, {40, 4096}, {48, rows_end}, {64, 256},  {72, rows_end - 256},
      {80, 2},        {96, 5},    {104, 9},       {112, 991}, {120, 995}};
  for (const auto& [offset, value] : fields) EXPECT_EQ(At(offset), value) << offset;
  EXPECT_EQ(At(128), Crc32(bytes_.substr(0, 128) + std::string(128, '\0')));
  EXPECT_EQ(bytes_.substr(rows_end, 32), "\1\2\0\0"s + std::string(28, '\0'));

  std::string row = "3WOR\5\0\0\0\0\0\0\0\xE3\3\0\0\0\0\0\0\x0B\0\0\0{\"epoch\":1}\1five"s;
  ByteWriter(row).Little(Crc32(row));
  EXPECT_EQ(Uncompressed(5), row);
}

TEST_F(SstTest, TreesOfEveryHeightServeScansAndLookups) {
  for (const int64_t count : {0, 1, 200, 201, 40'000, 40'001, 40'450}) {
    const Rows rows = Numbered(count);
    ASSERT_NO_FATAL_FAILURE(Write(rows));
    for (const int64_t from : {-1, 2, 399, 400, 401, 402, 80'000, 80'001, 80'002, 90'000}) {
      ASSERT_OK(Compare(rows, from)) << count << " rows, from " << from;
      if (!rows.contains(from)) continue;
      EXPECT_EQ(LoadLittle<int64_t>(&Uncompressed(from).at(4)), from);
    }
  }
}

TEST_F(SstTest, ARowThatFitsABlockStaysWithinOne) {
  std::mt19937_64 random(test::Seed(1));
  Rows rows;
  for (int64_t i = 0; i < 60; ++i) rows[i] = RandomBytes(random, random() % 80'000);
  rows[60] = std::string(1 << 20, 'z');
  ASSERT_NO_FATAL_FAILURE(Write(rows));
  ASSERT_OK(Compare(rows));
  for (const auto& [key, payload] : rows) {
    const std::string_view stored = LookUp(key);
    const size_t in_block = (stored.data() - bytes_.data()) % 65'536;
    EXPECT_TRUE(stored.size() > 65'536 || in_block + stored.size() <= 65'536) << key;
  }
}

TEST_F(SstTest, ARepeatedSequenceReplacesTheRowsFromItOn) {
  using Additions = std::vector<std::pair<int64_t, std::string>>;
  ASSERT_NO_FATAL_FAILURE(Write(Additions{{3, "a"}, {4, "b"}, {5, "c"}, {4, "d"}, {4, "e"}}));
  EXPECT_OK(Compare({{3, "a"}, {4, "e"}}));
  EXPECT_EQ(At(112), TimeOf(4));
  ASSERT_NO_FATAL_FAILURE(Write(Additions{{3, "a"}, {4, "b"}, {1, "c"}}));
  EXPECT_OK(Compare({{1, "c"}}));
  EXPECT_TRUE(writer_->min_key() == 1 && writer_->max_key() == 1);
}

TEST_F(SstTest, AScanReadsOnlyWhatItNeeds) {
  const Rows rows = Numbered(500);
  ASSERT_NO_FATAL_FAILURE(Write(rows));
  const absl::Status stop = absl::CancelledError("enough");
  fs_.FlipByte(kPath, At(32));
  EXPECT_EQ(ScanFile(fs_, kPath, 402, [&](const Row&) -> const absl::Status& { return stop; }),
            stop);
  EXPECT_OK(Compare(rows, 402));
  EXPECT_FAILS(Compare(rows, 400), kDataLoss, fmt::format("1.sst: damaged at offset {}", At(32)));
}

TEST_F(SstTest, NoFlippedByteChangesOrDropsARow) {
  const Rows rows = Numbered(201);
  ASSERT_NO_FATAL_FAILURE(Write(rows));
  for (size_t offset = 0; offset < bytes_.size(); ++offset) {
    const uint8_t mask = offset < 256 ? 1 : 1 << (offset % 8);
    fs_.FlipByte(kPath, offset, mask);
    const absl::Status status = Compare(rows, 0);
    fs_.FlipByte(kPath, offset, mask);
    // Snappy can spell the same row in more than one way.
    if (status.ok() && offset >= 256 && std::cmp_less(offset, At(32))) continue;
    ASSERT_TRUE(test::Failed(status, absl::StatusCode::kDataLoss, "1.sst: damaged at")) << offset;
  }
}

TEST_F(SstTest, EveryTruncationIsReported) {
  ASSERT_NO_FATAL_FAILURE(Write(Numbered(201)));
  ASSERT_OK_AND_ASSIGN(const auto file, fs_.OpenForWriting(kPath, WriteMode::kKeepContents));
  for (size_t size = bytes_.size(); size-- > 0;) {
    ASSERT_OK(file->Truncate(size));
    ASSERT_TRUE(test::Failed(Compare({}), absl::StatusCode::kDataLoss, "at offset")) << size;
  }
}

TEST(SstFormatTest, RefusesNewerVersions) {
  std::string header = EncodeHeader({.checksummed = false});
  header[4] = 2;
  EXPECT_FAILS(DecodeHeader(header, "f"), kFailedPrecondition, "version 2");
  std::string row = "3WOR" + std::string(20, '\0') + "\2";
  ByteWriter(row).Little(Crc32(row));
  EXPECT_FAILS(DecodeRow(row, true, "f", 256), kFailedPrecondition, "version 2");
}

TEST_F(SstTest, ACycleInATreeWithoutChecksumsIsReported) {
  const NodeEntry itself{.offset = 256};
  const std::string header = EncodeHeader({.checksummed = false, .root_offset = 256});
  ASSERT_OK(ReplaceFile(fs_, kPath, header + EncodeNode(1, {&itself, 1})));
  EXPECT_FAILS(Compare({}), kDataLoss, "cycle");
}

TEST(SstSamplesTest, ReadsTheOriginalWritersFiles) {
  REFERENCE_DIRECTORY_OR_SKIP(reference);
  const test::TempDirectory scratch;
  const std::string samples = reference + "/formats/sst/";
  const std::string stock = scratch.path() + "/stock.sst";
  ASSERT_EQ(
      std::system(fmt::format("gzip -dc '{}stock_snappy.sst.gz' >'{}'", samples, stock).c_str()),
      0);

  for (const std::string name : {"one_leaf_plain", "two_level_snappy", "stock_snappy"}) {
    ASSERT_OK_AND_ASSIGN(const auto text,
                         ReadWholeFile(PosixFileSystem(), samples + name + ".jsonl"));
    std::istringstream lines(text);
    std::string line;
    const std::string path = name == "stock_snappy" ? stock : samples + name + ".sst";
    ASSERT_OK(ScanFile(PosixFileSystem(), path, INT64_MIN, [&](const Row& row) {
      if (!std::getline(lines, line)) return absl::UnknownError("extra row");
      const auto expected = nlohmann::json::parse(line);
      EXPECT_EQ(row.sequence, expected["seq"].get<int64_t>());
      EXPECT_EQ(row.time, expected["time"].get<int64_t>());
      EXPECT_TRUE(nlohmann::json::parse(row.json) == expected["data"]) << row.json;
      EXPECT_EQ(row.payload, "");
      return absl::OkStatus();
    }));
    EXPECT_FALSE(std::getline(lines, line)) << name << " has more rows";
  }
}

}  // namespace
}  // namespace varve::sst
