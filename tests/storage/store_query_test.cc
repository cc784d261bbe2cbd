// What a query reads, and holds open.

#include "query/released/translation.h"
#include "storage/table/block_cursor.h"
#include "tests/storage/test_store.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

constexpr int64_t kDayOfPoints = 86'400'000'000'000;

// One file for each day. "pump" has field "l" every day, but "i" on the first alone. "retired"
// wrote only on the second.
void WriteHistory(TestStore& store, int64_t days) {
  // No file is small enough to be joined.
  store.options.compaction.large_run_bytes = 1;
  store.options.compaction.long_series = 1;
  ASSERT_OK(store.Open());
  std::string retired = "retired";
  while (ShardOf(retired, TestStore::kShards) != kPump) retired += '+';
  for (int64_t day = 0; day < days; ++day) {
    TableBatch table = Point("pump", day * kDayOfPoints, day);
    if (day == 0) table.batch.columns[table.batch.AddField("i", FieldType::kInt32)].Add(0, 7);
    if (day == 1) {
      table.batch.columns[0].Add(
          table.batch.AddRow(table.batch.devices.Add(retired, ""), kDayOfPoints), 8);
    }
    ASSERT_OK(store.Write(table));
    ASSERT_OK(store->Flush());
    store->RunDueJobs();
  }
  ASSERT_EQ(store->Status().tsfiles.files, days);
  ASSERT_OK(store.Open());
}

TEST(QueryCostTest, TheLastValuesAndTheNewestRowsOpenNoMoreFilesAfter500DaysThanAfter5) {
  std::vector<std::vector<uint64_t>> opens;
  for (const int64_t days : {5, 500}) {
    TestStore store;
    WriteHistory(store, days);
    QuerySpec last = WholeTable("one");
    last.kind = QueryKind::kLast;
    QuerySpec newest = WholeTable("one");
    newest.descending = true;
    newest.limit = 2;
    opens.emplace_back();
    for (const QuerySpec& spec : {last, newest}) {
      store.fs.TakeReading();
      ASSERT_OK_AND_ASSIGN(const Lines lines, store.Query(spec));
      opens.back().push_back(store.fs.TakeReading().opens);
      ASSERT_EQ(lines.size(), spec.descending ? 2 : 3);
      EXPECT_THAT(lines[spec.descending ? 0 : 1],
                  testing::EndsWith(fmt::format("#2 {:x}", days - 1)));
    }
  }
  // Each is a TsFile and its index.
  EXPECT_THAT(opens[0], testing::ElementsAre(6, 4));
  EXPECT_EQ(opens[1], opens[0]);
}

TEST(QueryCostTest, QueriesTogetherKeepToTheLimitOnOpenFiles) {
  TestStore store;
  store.options.max_open_files = 6;
  WriteHistory(store, 40);
  const QuerySpec all = WholeTable("one");
  store.fs.TakeReading();
  std::vector<std::unique_ptr<ResultStream>> queries;
  for (int i = 0; i < 4; ++i) queries.push_back(store.Start(all, store->Shards()).value());
  for (const auto& query : queries) EXPECT_EQ(LinesOf(all, *query)->size(), 42);
  // One more is open for the moment in which it takes another's place.
  EXPECT_LE(store.fs.TakeReading().most_open, 7);
}

class LongSeriesTest : public testing::Test {
 protected:
  static constexpr int64_t kBlocks = 12;

  // The values of block N are 1000 * N and a little.
  void SetUp() override {
    store.options.wal_segment_bytes = 8 << 20;
    ASSERT_OK(store.Open());
    std::mt19937_64 random(1);
    TableBatch table = Points("pump", {}, 0);
    for (int64_t time = 0; time < kBlocks * int64_t{kMaxBlockRows}; ++time) {
      table.batch.columns[0].Add(table.batch.AddRow(0, time),
                                 time / kMaxBlockRows * 1000 + random() % 1000);
    }
    ASSERT_OK(store.Write(table));
    ASSERT_OK(store->Seal());
  }

  uint64_t BytesReadBy(const QuerySpec& query) {
    store.fs.TakeReading();
    EXPECT_OK(store.Query(query).status());
    return store.fs.TakeReading().bytes;
  }

  TestStore store;
  QuerySpec spec = WholeTable("one");
};

TEST_F(LongSeriesTest, AFilterOrALimitLeavesMostBlocksUnread) {
  spec.kind = QueryKind::kAggregate;
  spec.buckets.every = 1000;
  const uint64_t whole = BytesReadBy(spec);
  QuerySpec filtered = spec;
  filtered.filter = {Condition::Of({"l", FieldType::kInt64}, Condition::kEqual, "5500").value()};
  EXPECT_LT(BytesReadBy(filtered), whole / 3);
  spec.limit = 3;
  EXPECT_LT(BytesReadBy(spec), whole / 3);
  spec.descending = true;
  EXPECT_LT(BytesReadBy(spec), whole / 3);
}

TEST_F(LongSeriesTest, ACancelledQueryStopsThoughItHasNothingToSendYet) {
  spec.kind = QueryKind::kAggregate;
  spec.filter = {Condition::Of({"l", FieldType::kInt64}, Condition::kGreater, "0").value()};
  const uint64_t whole = BytesReadBy(spec);
  int checks = 0;
  const Cancellation soon([&] { return ++checks > 2; }, /*interval=*/{});
  ASSERT_OK_AND_ASSIGN(const auto results, store->Query(FragmentOf(spec), store->Shards(), soon));
  EXPECT_TRUE(absl::IsCancelled(LinesOf(spec, *results).status()));
  EXPECT_LT(store.fs.TakeReading().bytes, whole / 3);
}

}  // namespace
}  // namespace varve::test
