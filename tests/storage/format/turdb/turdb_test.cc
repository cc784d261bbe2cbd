#include <map>
#include <random>

#include "common/base/bytes.h"
#include "common/base/crc32.h"
#include "storage/format/turdb/meta_file.h"
#include "storage/format/turdb/tree_reader.h"
#include "storage/format/turdb/tree_writer.h"
#include "tests/support/environment.h"
#include "tests/support/fault_file_system.h"
#include "tests/support/status_matchers.h"

namespace varve::turdb {
namespace {

using namespace std::string_literals;
using Cells = std::map<std::string, std::string>;

constexpr size_t kPage = 16384;
constexpr char kPath[] = "t.tbd";

std::string RandomBytes(std::mt19937_64& random, size_t size) {
  std::string bytes(size, '\0');
  for (size_t i = 0; i < size; i += 7) bytes[i] = static_cast<char>(random());
  return bytes;
}

class TreeTest : public testing::Test {
 protected:
  template <typename Header = TableHeader>
  void Write(const Cells& cells, const Header& header = {}) {
    ASSERT_OK_AND_ASSIGN(const auto writer, TreeWriter::Create(fs_, kPath));
    for (const auto& [key, value] : cells) ASSERT_OK(writer->Add(key, value));
    ASSERT_OK(writer->Finish(header));
    ASSERT_OK(fs_.SyncDirectory("."));
    fs_.Restart(test::FaultFileSystem::Loss::kEverything);
    ASSERT_OK_AND_ASSIGN(bytes_, ReadWholeFile(fs_, kPath));
    ASSERT_EQ(writer->size(), bytes_.size());
  }

  absl::StatusOr<std::unique_ptr<TreeReader>> Open(FileKind kind = FileKind::kTable) {
    VARVE_ASSIGN_OR_RETURN(auto file, fs_.OpenForReading(kPath));
    return TreeReader::Open(std::move(file), kind);
  }

  // Scans the file. A cell that is wrong or missing is UNKNOWN, which the reader never gives.
  absl::Status Compare(const Cells& cells) {
    VARVE_ASSIGN_OR_RETURN(const auto reader, Open());
    TreeCursor cursor(*reader);
    VARVE_RETURN_IF_ERROR(cursor.Seek(""));
    for (const auto& [key, value] : cells) {
      if (!cursor.valid() || cursor.key() != key) return absl::UnknownError("wrong key");
      VARVE_ASSIGN_OR_RETURN(const std::string_view found, cursor.value());
      if (found != value) return absl::UnknownError("wrong value");
      VARVE_RETURN_IF_ERROR(cursor.Next());
    }
    return cursor.valid() ? absl::UnknownError("extra cell") : absl::OkStatus();
  }

  template <typename T>
  T At(size_t offset) const {
    return LoadLittle<T>(&bytes_.at(offset));
  }

  // Five leaves under two interior pages and a root, with two overflow chains.
  static Cells TallTree() {
    Cells cells;
    for (const char last : "abcde"s) cells[std::string(4199, 'k') + last] = std::string(9000, last);
    cells["a"] = std::string(20'000, 'x');
    cells["z"] = std::string(12'001, 'y');
    return cells;
  }

  test::FaultFileSystem fs_;
  std::string bytes_;
};

TEST(MetaFileTest, HasTheSpecifiedLayout) {
  const Meta meta{2, 3, 4, 5};
  const std::string bytes = EncodeMeta(meta);
  EXPECT_EQ(bytes,
            "TurDB Rust v1\0\0\0\1\0\0\0\0\x40\0\0"
            "\2\0\0\0\0\0\0\0\3\0\0\0\0\0\0\0\4\0\0\0\0\0\0\0\5\0\0\0\0\0\0\0"s +
                std::string(72, '\0'));
  EXPECT_EQ(DecodeMeta(bytes, "m").value(), meta);
}

TEST(MetaFileTest, RefusesDamageAndNewerVersions) {
  const auto with = [](size_t offset, char byte) {
    return DecodeMeta(EncodeMeta({}).replace(offset, 1, 1, byte), "m");
  };
  EXPECT_FAILS(with(3, 'x'), kDataLoss, "m: damaged at offset 0");
  EXPECT_FAILS(with(16, 2), kFailedPrecondition, "version 2");
  EXPECT_FAILS(with(16, 0), kDataLoss, "offset 16");
  EXPECT_FAILS(with(21, 1), kDataLoss, "offset 20");
  EXPECT_FAILS(with(127, 1), kDataLoss, "offset 127");
  for (size_t size = 0; size < 128; ++size) {
    EXPECT_FAILS(DecodeMeta(EncodeMeta({}).substr(0, size), "m"), kDataLoss, "offset");
  }
}

TEST_F(TreeTest, TableHasTheSpecifiedLayout) {
  ASSERT_NO_FATAL_FAILURE(Write({{"a", "one"}, {"b", std::string(16'369, 'v')}}, {7, 8, 9}));
  ASSERT_EQ(bytes_.size(), 4 * kPage);
  EXPECT_EQ(bytes_.substr(0, 40),
            "TurDB Table\0\0\0\0\0\7\0\0\0\0\0\0\0\x08\0\0\0\0\0\0\0\3\0\0\0\x09\0\0\0"s);
  EXPECT_EQ(bytes_.find_first_not_of('\0', 40), kPage);
  EXPECT_EQ(bytes_.substr(kPage, 12), "\x0A\0\0\0\0\x40\0\0\2\0\0\0"s);
  EXPECT_EQ(bytes_.substr(2 * kPage, 12), "\x0A\0\0\0\x11\0\0\0\0\0\0\0"s);
  EXPECT_EQ(bytes_.substr(3 * kPage, 12), "\x0D\0\2\0\x14\0\0\0\0\0\0\0"s);
  EXPECT_EQ(At<uint16_t>(3 * kPage + 16), kPage - 10);
  EXPECT_EQ(At<uint16_t>(3 * kPage + 18), kPage - 21);
  EXPECT_EQ(bytes_.substr(4 * kPage - 21), "\1\0\xF1\x3F\0\0b\1\0\0\0\1\0\3\0\0\0aone"s);
  ASSERT_EQ(Crc32("123456789"), 0xCBF43926);
  for (size_t page = kPage; page < bytes_.size(); page += kPage) {
    EXPECT_EQ(At<uint32_t>(page + 12), Crc32(bytes_.substr(page + 16, kPage - 16)));
  }
  EXPECT_EQ(KindOf(bytes_), FileKind::kTable);
  EXPECT_EQ(Open().value()->header(), FileHeader(TableHeader{7, 8, 9}));
}

TEST_F(TreeTest, IndexHasTheSpecifiedLayoutWithShortestSeparators) {
  const std::string value(12'000, 'v');
  ASSERT_NO_FATAL_FAILURE(Write({{"pump-17", value}, {"pump-204", value}}, IndexHeader{4, 5, 2}));
  ASSERT_EQ(bytes_.size(), 4 * kPage);
  EXPECT_EQ(bytes_.substr(0, 42),
            "TurDB Index\0\0\0\0\0\4\0\0\0\0\0\0\0\5\0\0\0\0\0\0\0\3\0\0\0\2\0\0\0\1\0"s);
  EXPECT_EQ(At<uint32_t>(kPage + 8), 2);
  EXPECT_EQ(At<uint32_t>(2 * kPage + 8), 0);
  EXPECT_EQ(bytes_.substr(3 * kPage, 12), "\x05\0\1\0\x16\0\0\0\0\0\0\0"s);
  EXPECT_EQ(At<uint32_t>(3 * kPage + 16), 2);
  EXPECT_EQ(At<uint16_t>(3 * kPage + 20), kPage - 12);
  EXPECT_EQ(bytes_.substr(4 * kPage - 12), "\1\0\0\0\6\0pump-2"s);
  EXPECT_EQ(Open(FileKind::kIndex).value()->header(), FileHeader(IndexHeader{4, 5, 2}));
  EXPECT_FAILS(Open(FileKind::kTable), kDataLoss, "not a TurDB table");
  EXPECT_EQ(KindOf("TurDB Index"), std::nullopt);
}

TEST_F(TreeTest, ScansAndSeeksAgreeWithAMap) {
  std::mt19937_64 random(test::Seed(1));
  const size_t edges[] = {0, 12'000, 12'001, 16'368, 16'369, 16 * 16'368 + 1};
  for (const size_t count : {0, 1, 2, 40, 600, 3000}) {
    // Keys that share a long prefix make a tall tree.
    const std::string prefix(count <= 600 ? 4190 : 0, 'p');
    const auto random_key = [&] {
      return random() % 50 == 0 ? "" : prefix + RandomBytes(random, random() % 11);
    };
    Cells cells;
    while (cells.size() < count) {
      const size_t size = random() % 40 == 0 ? edges[random() % std::size(edges)] : random() % 99;
      cells[random_key()] = RandomBytes(random, size);
    }
    ASSERT_NO_FATAL_FAILURE(Write(cells));
    ASSERT_OK(Compare(cells));

    ASSERT_OK_AND_ASSIGN(const auto reader, Open());
    TreeCursor cursor(*reader);
    for (int i = 0; i < 1000; ++i) {
      const std::string key = random_key();
      ASSERT_OK(cursor.Seek(key));
      const auto expected = cells.lower_bound(key);
      ASSERT_EQ(cursor.valid(), expected != cells.end());
      if (!cursor.valid()) continue;
      ASSERT_TRUE(cursor.key() == expected->first && cursor.value().value() == expected->second);
      ASSERT_EQ(bytes_.substr(cursor.offset() + 6, cursor.key().size()), expected->first);
    }
  }
}

TEST_F(TreeTest, RefusesBadKeysAndCarriesOn) {
  ASSERT_OK_AND_ASSIGN(const auto writer, TreeWriter::Create(fs_, kPath));
  const Cells cells = {{"b", "1"}, {std::string(4200, 'c'), std::string(12'000, 'v')}};
  ASSERT_OK(writer->Add("b", "1"));
  EXPECT_FAILS(writer->Add("b", ""), kInvalidArgument, "does not come after");
  EXPECT_FAILS(writer->Add("", ""), kInvalidArgument, "does not come after");
  EXPECT_FAILS(writer->Add(std::string(4201, 'c'), ""), kInvalidArgument, "4200");
  ASSERT_OK(writer->Add(cells.rbegin()->first, cells.rbegin()->second));
  ASSERT_OK(writer->Finish(TableHeader{}));
  EXPECT_OK(Compare(cells));
}

TEST_F(TreeTest, NearbySeeksReadNothingAndOverflowPagesWaitForValue) {
  ASSERT_NO_FATAL_FAILURE(Write(TallTree()));
  ASSERT_OK_AND_ASSIGN(const auto reader, Open());
  TreeCursor cursor(*reader);
  ASSERT_OK(cursor.Seek("b"));
  fs_.CrashAfter(0);
  ASSERT_OK(cursor.Seek(""));
  EXPECT_EQ(cursor.key(), "a");
  EXPECT_FAILS(cursor.value(), kInternal, "crashed");
  EXPECT_FAILS(cursor.Seek("z"), kInternal, "crashed");
  EXPECT_FALSE(cursor.valid());
}

// A CRC32 finds every change to one byte of a page's body, so bodies are sampled. The bytes that no
// checksum covers get every possible value.
TEST_F(TreeTest, EveryChangedByteIsReportedOrIsNotPartOfACell) {
  for (const Cells& cells : {Cells{}, Cells{{"a", "b"}}, TallTree()}) {
    ASSERT_NO_FATAL_FAILURE(Write(cells));
    for (size_t offset = 0; offset < bytes_.size(); ++offset) {
      const bool in_header = offset < 56 || offset % kPage < 16;
      if (!in_header && offset % 61 != 0 && offset % kPage != kPage - 1) continue;
      // The table's ID and counts, which have no check and no bearing on the cells.
      const bool harmless = (offset >= 16 && offset < 32) || (offset >= 36 && offset < 40);
      for (int mask = in_header ? 1 : 255; mask <= 255; ++mask) {
        fs_.FlipByte(kPath, offset, mask);
        const absl::Status status = Compare(cells);
        fs_.FlipByte(kPath, offset, mask);
        ASSERT_TRUE(harmless ? testing::AssertionResult(status.ok())
                             : test::Failed(status, absl::StatusCode::kDataLoss,
                                            "t.tbd: damaged at offset"))
            << "offset " << offset << ", mask " << mask;
      }
    }
  }
}

TEST_F(TreeTest, EveryTruncationIsReported) {
  ASSERT_NO_FATAL_FAILURE(Write(TallTree()));
  ASSERT_OK_AND_ASSIGN(const auto file, fs_.OpenForWriting(kPath, WriteMode::kKeepContents));
  for (size_t size = bytes_.size(); size-- > 0;) {
    ASSERT_OK(file->Truncate(size));
    ASSERT_TRUE(test::Failed(Open().status(), absl::StatusCode::kDataLoss, "at offset")) << size;
  }
}

TEST_F(TreeTest, ASoundLeafInTheWrongPlaceIsReported) {
  const Cells cells = {{"a", std::string(9000, 'a')}, {"b", std::string(9000, 'b')}};
  ASSERT_NO_FATAL_FAILURE(Write(cells));
  ASSERT_OK(ReplaceFile(fs_, kPath, bytes_.replace(kPage, kPage, bytes_.substr(2 * kPage, kPage))));
  EXPECT_FAILS(Compare(cells), kDataLoss, "offset 16384");
}

TEST_F(TreeTest, NonsenseUnderAValidChecksumIsAnErrorAndNotACrash) {
  ASSERT_NO_FATAL_FAILURE(Write(TallTree()));
  std::mt19937_64 random(test::Seed(2));
  for (int trial = 0; trial < 1000; ++trial) {
    std::string bytes = bytes_;
    char* const page = &bytes[(1 + random() % (bytes.size() / kPage - 1)) * kPage];
    // The pointers, or the lengths and child of the first cell.
    const size_t cell = LoadLittle<uint16_t>(page + (page[0] == 5 ? 20 : 16));
    const size_t at = random() % 2 == 0 ? 16 + random() % 8 : cell + random() % 11;
    page[std::clamp<size_t>(at, 16, kPage - 1)] = static_cast<char>(random());
    StoreLittle(page + 12, Crc32({page + 16, kPage - 16}));
    ASSERT_OK(ReplaceFile(fs_, kPath, bytes));
    const absl::Status status = Compare(TallTree());
    ASSERT_TRUE(status.ok() || absl::IsDataLoss(status) || absl::IsUnknown(status)) << status;
  }
}

}  // namespace
}  // namespace varve::turdb
