#include <cmath>
#include <limits>
#include <thread>

#include "common/base/crc32.h"
#include "common/base/text.h"
#include "common/model/batch_codec.h"
#include "common/model/tags.h"
#include "common/records/log_record.h"
#include "common/system/memory_budget.h"
#include "tests/support/environment.h"
#include "tests/support/model.h"
#include "tests/support/status_matchers.h"

namespace varve {
namespace {

TEST(ConvertExactlyTest, AcceptsOnlyWhatConvertsBackToTheSameBits) {
  using enum FieldType;
  constexpr int64_t kTwo53 = int64_t{1} << 53;
  EXPECT_EQ(ConvertExactly(ToWord(int64_t{25}), kInt64, kDouble), ToWord(25.0));
  EXPECT_EQ(ConvertExactly(ToWord(kTwo53), kInt64, kDouble), ToWord(0x1p53));
  EXPECT_EQ(ConvertExactly(ToWord(-0x1p63), kDouble, kInt64), ToWord(INT64_MIN));
  EXPECT_EQ(ConvertExactly(ToWord(-7.0), kDouble, kInt32), ToWord(-7));
  EXPECT_EQ(ConvertExactly(ToWord(-0.0), kDouble, kFloat), ToWord(-0.0F));
  EXPECT_EQ(ConvertExactly(ToWord(0.1F), kFloat, kDouble), ToWord(double{0.1F}));

  EXPECT_FALSE(ConvertExactly(ToWord(kTwo53 + 1), kInt64, kDouble));
  EXPECT_FALSE(ConvertExactly(ToWord(INT64_MAX), kInt64, kDouble));
  EXPECT_FALSE(ConvertExactly(ToWord(int64_t{1} << 31), kInt64, kInt32));
  for (const double real : {0.5, -0.0, 0x1p63, std::nan(""), HUGE_VAL}) {
    EXPECT_FALSE(ConvertExactly(ToWord(real), kDouble, kInt64)) << real;
  }
  EXPECT_FALSE(ConvertExactly(ToWord(0.1), kDouble, kFloat));
  EXPECT_FALSE(ConvertExactly(ToWord(1e300), kDouble, kFloat));
  EXPECT_FALSE(ConvertExactly(ToWord(true), kBoolean, kInt64));
}

TEST(TagsTest, AnyTextSurvivesEncodingAndTheLastOfAKeyStays) {
  const std::string encoded = EncodeTags({{"z", "1"}, {"a b", "x\\"}, {"z", "p,q=r"}});
  EXPECT_EQ(encoded, R"(a\ b=x\\,z=p\,q\=r)");
  EXPECT_EQ(DecodeTags(encoded), (std::vector<Tag>{{"a b", "x\\"}, {"z", "p,q=r"}}));
  EXPECT_EQ(FindTag(encoded, "z"), "p,q=r");
  EXPECT_EQ(FindTag(encoded, "q"), std::nullopt);
}

TEST(TextTest, SizesAreReadInBinaryAndDecimalUnits) {
  EXPECT_EQ(ParseBytes("4096").value(), 4096);
  EXPECT_EQ(ParseBytes("1GiB").value(), 1 << 30);
  EXPECT_EQ(ParseBytes("1.5 mb").value(), 1'500'000);
  for (const char* bad : {"", "GiB", "-1", "1x", "1e30", "nan"}) {
    EXPECT_FAILS(ParseBytes(bad), kInvalidArgument, "is not a size");
  }
  EXPECT_EQ(FormatBytes(1536), "1.5 KiB");
}

TEST(TextTest, QuotedTextIsShortAndPrintable) {
  EXPECT_EQ(Quoted("é\n\x1b"), R"("é\n\x1b")");
  EXPECT_EQ(Quoted("\xFF"), R"("\xff")");
  EXPECT_LT(Quoted(std::string(1 << 20, 'a')).size(), 200);
}

TEST(HashTest, TheChecksumAndTheShardRangesAreTheStandardOnes) {
  EXPECT_EQ(Crc32("123456789"), 0xCBF43926);
  // XXH3-64 of nothing is 0x2D06800538D394C2.
  EXPECT_EQ(ShardOf("", 16), ShardId{0x2});
  EXPECT_EQ(ShardOf("", 4096), ShardId{0x2D0});
}

TEST(BatchCodecTest, DamagedBytesAreRefusedOrDecodeToAWellFormedWrite) {
  std::mt19937_64 random(test::Seed(6));
  for (int round = 0; round < 3000; ++round) {
    const TableBatch batch = test::RandomBatch(random, 20);
    for (EncodedWrite& write : EncodeByShard("root", {&batch, 1}, 1)) {
      ASSERT_OK(DecodeWrite(write.bytes));
      write.bytes[random() % write.bytes.size()] = static_cast<char>(random());
      for (const GroupedBatch& table : DecodeWrite(write.bytes).value_or(DecodedWrite()).tables) {
        ASSERT_EQ(table.row_ends.back(), table.rows.size());
        for (const Column& column : table.rows.columns) {
          ASSERT_LT(column.RowOf(column.size() - 1), table.rows.size());
        }
      }
    }
  }
  EXPECT_FAILS(DecodeWrite("\x02"), kFailedPrecondition, "has version 2");
}

TEST(LogRecordTest, KeepsItsStampAndRefusesALaterVersion) {
  const LogRecord record(
      {ShardId{7}, {Epoch{3}, Sequence{9}}, RecordKind::kWrite, Sequence{8}, -5, {1, 2}},
      "payload");
  std::string bytes = *record.bytes();
  ASSERT_OK_AND_ASSIGN(const LogRecord decoded, LogRecord::Decode(bytes));
  EXPECT_EQ(decoded.position(), record.position());
  EXPECT_EQ(decoded.header().committed, Sequence{8});
  EXPECT_EQ(decoded.header().request, (RequestId{1, 2}));
  EXPECT_EQ(decoded.payload(), "payload");
  bytes[0] = 2;
  EXPECT_FAILS(LogRecord::Decode(bytes), kFailedPrecondition, "a log record has version 2");
}

TEST(MemoryBudgetTest, AReservationWaitsForRoomAndThenFailsAsRetryable) {
  MemoryBudget budget(100);
  Reservation first(budget);
  Reservation second(budget);
  ASSERT_OK(first.Grow(80, {}, "this"));
  EXPECT_FAILS(second.Grow(30, {}, "this write"), kResourceExhausted, "this write needs 30 B");
  EXPECT_FAILS(second.Grow(101, {}, "this"), kInvalidArgument, "--memory-limit");

  std::jthread waiter([&] { EXPECT_OK(second.Grow(30, std::chrono::minutes(5), "this")); });
  while (!budget.contended()) std::this_thread::yield();
  first.Set(70);
  waiter.join();
  EXPECT_EQ(budget.used(), 100);
}

}  // namespace
}  // namespace varve
