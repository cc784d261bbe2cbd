#include <algorithm>
#include <numeric>

#include "storage/format/tsfile/files/reader.h"
#include "tests/storage/test_store.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

using std::chrono::hours;
using std::chrono::minutes;

class StoreTest : public testing::Test {
 protected:
  void SetUp() override { ASSERT_OK(store.Open()); }

  // Logs and syncs one point of "pump", as its shard's next record or else as record `sequence`.
  absl::Status Log(int64_t time, int64_t value, uint64_t sequence = 0) {
    const TableBatch batch = Point("pump", time, value);
    PreparedRecord next =
        store.NextRecord(EncodeByShard("root", {&batch, 1}, TestStore::kShards)[0]);
    LogRecord::Header header = next.record.header();
    if (sequence != 0) header.position.sequence = Sequence{sequence};
    next.record = LogRecord(header, next.record.payload());
    VARVE_ASSIGN_OR_RETURN(const WalTicket ticket, store->Append({std::move(next)}));
    return store->Sync(ticket);
  }

  Lines Rows() { return store.Everything().value(); }

  static QuerySpec Totals() {
    return {.kind = QueryKind::kAggregate,
            .database = "root",
            .table = "one",
            .fields = {{"l", FieldType::kInt64}}};
  }

  const ShardId shard = ShardOf("pump", TestStore::kShards);
  TestStore store;
};

TEST_F(StoreTest, OnlyCommittedRecordsAreSeenFlushedOrReplayed) {
  ASSERT_OK(Log(1, 10));
  EXPECT_EQ(Rows(), Lines());
  store->Commit(shard, Sequence{1});
  ASSERT_OK(Log(2, 11));
  ASSERT_OK(store->Seal());
  EXPECT_EQ(Rows(), Lines{"pump/ 1 #2 a"});

  ASSERT_OK(store.OpenWithoutCommitting());
  EXPECT_EQ(store->Last(shard), (LogPosition{Epoch{1}, Sequence{2}}));
  EXPECT_EQ(Rows(), Lines{"pump/ 1 #2 a"});
  store->Commit(shard, Sequence{2});
  EXPECT_EQ(Rows(), (Lines{"pump/ 1 #2 a", "pump/ 2 #2 b"}));
}

TEST_F(StoreTest, ARecordThatReplacesAnUncommittedOneCutsTheTailForGood) {
  for (int64_t time = 1; time <= 20; ++time) ASSERT_OK(Log(time, 1));
  store->Commit(shard, Sequence{1});
  store->RunDueJobs();
  store.epoch = Next(store.epoch);
  EXPECT_FAILS(Log(0, 0, 22), kFailedPrecondition, "does not follow");
  ASSERT_OK(Log(2, 2, 2));
  store->Commit(shard, Sequence{2});
  EXPECT_FAILS(Log(0, 0, 2), kFailedPrecondition, "does not follow");

  const Lines expected = {"pump/ 1 #2 1", "pump/ 2 #2 2"};
  for (int stage = 0; stage < 3; ++stage) {
    ASSERT_OK(store.Open());
    EXPECT_EQ(store->Last(shard), (LogPosition{Epoch{2}, Sequence{2}}));
    EXPECT_EQ(Rows(), expected);
    ASSERT_OK(stage == 0 ? store->Flush() : store->Seal());
  }
}

TEST_F(StoreTest, RequestIdsOutlastFlushesTrimmingAndRestartsForTheStatedWindow) {
  store.options.log_retention_bytes = 0;
  store.options.wal_segment_bytes = 16 << 20;
  ASSERT_OK(store.Open());
  ASSERT_OK(store.Write(Point("pump", 1, 1), {7, 1}));
  ASSERT_OK(store->Seal());
  store.clock.Advance(minutes(9));
  ASSERT_OK(store.Write(Point("pump", 2, 1), {7, 2}));
  ASSERT_OK(store.Open());
  EXPECT_EQ(store.Files(".sst"), Lines());
  EXPECT_EQ(store->FindRequest(shard, {7, 1}), Sequence{1});
  EXPECT_EQ(store->FindRequest(shard, {7, 2}), Sequence{2});

  // The jump of 9 minutes counts as one second.
  for (uint64_t i = 3; i < 603; ++i) {
    ASSERT_EQ(store->FindRequest(shard, {7, 1}), Sequence{1});
    store.clock.Advance(std::chrono::seconds(1));
    ASSERT_OK(store.Write(Point("pump", 3, 1), {7, i}));
  }
  ASSERT_OK(store->Flush());
  ASSERT_OK(store.Open());
  EXPECT_EQ(store->FindRequest(shard, {7, 1}), std::nullopt);
  EXPECT_EQ(store->FindRequest(shard, {7, 2}), Sequence{2});
  EXPECT_EQ(LoadCatalog(store->catalog())->shards[shard].requests.size(), 601);
}

TEST_F(StoreTest, ADirectoryIsOpenInOneStoreAtATime) {
  Metrics metrics;
  EXPECT_FAILS(Store::Open({store.fs, store.clock, store.budget, metrics}, store.options),
               kFailedPrecondition, "/data is in use by another Varve process");
}

TEST_F(StoreTest, ACatalogFromALaterReleaseIsRefusedByName) {
  KeyValueBatch batch;
  batch.Put("i", "\x03whatever");
  ASSERT_OK(store->catalog().Write(batch));
  EXPECT_FAILS(store.Open(), kFailedPrecondition, "has version 3");
}

TEST_F(StoreTest, TheStartSweepsOurStrayFilesAndNobodyElses) {
  ASSERT_OK(store.Write(Point("pump", 1, 1)));
  ASSERT_OK(store->Flush());
  for (const char* name : {"one.s01.000900.tsfile", "one.s01.000900.idx", "mine.tsfile", "notes"}) {
    ASSERT_OK(ReplaceFile(store.fs, std::string("/data/root/") + name, "x"));
  }
  ASSERT_OK(store.Open());
  EXPECT_EQ(store.Files(".idx"), Lines());
  EXPECT_EQ(store.Files(".tsfile"), Lines{"/data/root/mine.tsfile"});
  EXPECT_EQ(store.Files("notes").size(), 1);
  EXPECT_EQ(Rows().size(), 1);
}

TEST(EscapeForPathTest, NamesNeverBecomePathsOrOurOwnNames) {
  EXPECT_EQ(EscapeForPath("cpu_2-a"), "cpu_2-a");
  EXPECT_EQ(EscapeForPath("../a b"), "%2E%2E%2Fa%20b");
  EXPECT_EQ(EscapeForPath("wal"), "%77al");
  EXPECT_EQ(EscapeForPath("turdb_catalog"), "%74urdb_catalog");
  const std::string name(1023, '/');
  EXPECT_LT(EscapeForPath(name).size(), 200);
  EXPECT_NE(EscapeForPath(name + "a"), EscapeForPath(name + "b"));
}

TEST_F(StoreTest, TheLogStaysWithinItsSizeThoughAnIdleShardHoldsAnOldRecord) {
  store.options.log_retention_bytes = 40'000;
  ASSERT_OK(store.Open());
  ASSERT_NE(ShardOf("idle", TestStore::kShards), shard);
  ASSERT_OK(store.Write(Point("idle", 1, 1)));
  for (int64_t time = 0; time < 300; ++time) {
    ASSERT_OK(store.Write(Point("pump", time, 1)));
    store->RunDueJobs();
    uint64_t bytes = 0;
    for (const std::string& path : store.Files(".sst")) bytes += store.fs.Stat(path)->size;
    ASSERT_LE(bytes, 40'000);
  }
  EXPECT_FALSE(store.Files(".sst").empty());
  store.clock.Advance(hours(2));
  store->RunDueJobs();
  EXPECT_EQ(store.Files(".sst"), Lines());
  ASSERT_OK(store.Open());
  EXPECT_EQ(Rows().size(), 301);
}

TEST_F(StoreTest, ShortSeriesWaitInPagedTablesUntilTheyAreLongOrCold) {
  ASSERT_OK(store.Write(Point("pump", 0, 1)));
  store->RunDueJobs();
  EXPECT_EQ(store.Files(".tbd").size(), 0);
  store.clock.Advance(minutes(11));
  store->RunDueJobs();
  EXPECT_EQ(store.Files(".tbd").size(), 1);
  store.clock.Advance(minutes(31));
  store->RunDueJobs();
  EXPECT_EQ(store.Files(".tbd").size(), 0);
  EXPECT_EQ(store.Files(".tsfile").size(), 1);

  std::vector<int64_t> times(store.options.compaction.long_series);
  std::iota(times.begin(), times.end(), 1);
  ASSERT_OK(store.Write(Points("pump", times, 1)));
  ASSERT_OK(store->Flush());
  store->RunDueJobs();
  EXPECT_EQ(store.Files(".tbd").size(), 0);
  EXPECT_EQ(store.Files(".tsfile").size(), 2);
}

TEST_F(StoreTest, AggregatesComeFromStatisticsUnlessNewerDataOverlaps) {
  ASSERT_OK(store.Write(Points("pump", {{1, 2, 3}}, 5)));
  ASSERT_OK(store->Seal());
  // With its only chunk damaged, any answer must have come from the index.
  store.fs.FlipByte(store.Files(".tsfile").at(0), 20);
  ASSERT_OK(store.Write(Point("pump", 4, 7)));
  EXPECT_EQ(store.Query(Totals()).value(), Lines{" 0 #0 n=4 first=5@1 last=7@4 5..7 sum=22"});
  ASSERT_OK(store.Write(Point("pump", 2, 7)));
  EXPECT_FAILS(store.Query(Totals()), kDataLoss, ".tsfile");
}

TEST_F(StoreTest, AQueryKeepsItsSnapshotWhileFilesAreReplaced) {
  ASSERT_OK(store.Write(Point("pump", 1, 1)));
  ASSERT_OK(store->Flush());
  ASSERT_OK(store.Write(Point("pump", 2, 1)));
  const QuerySpec spec = WholeTable("one");
  ASSERT_OK_AND_ASSIGN(auto results, store.Start(spec, {&shard, 1}));
  ASSERT_OK(store.Write(Points("pump", {{1, 2, 3}}, 9)));
  ASSERT_OK(store->Seal());
  EXPECT_EQ(store.Files(".tbd").size(), 1);
  EXPECT_EQ(LinesOf(spec, *results).value(), (Lines{"pump/ 1 #2 1", "pump/ 2 #2 1"}));
  results.reset();
  EXPECT_EQ(store.Files(".tbd").size(), 0);
}

TEST_F(StoreTest, TheExtremeTimesSurviveSealingAndBucketing) {
  ASSERT_OK(store.Write(Points("pump", {{kMaxTime, 0, kMinTime}}, 1)));
  ASSERT_OK(store->Seal());
  QuerySpec spec = Totals();
  spec.buckets.every = 1000;
  ASSERT_OK_AND_ASSIGN(const Lines lines, store.Query(spec));
  ASSERT_EQ(lines.size(), 3);
  EXPECT_TRUE(lines[0].starts_with(" -9223372036854775807 #0 n=1")) << lines[0];
  EXPECT_TRUE(lines[2].starts_with(" 9223372036854775000 #0 n=1")) << lines[2];
}

TEST_F(StoreTest, AYearBackFilledInShuffledBatchesEndsExactAndInFewFiles) {
  constexpr int64_t kStep = Duration(minutes(10)).count();
  constexpr size_t kPoints = size_t{365} * 144;
  std::mt19937_64 random(Seed(5));
  store.options.compaction = {};
  ASSERT_OK(store.Open());
  std::vector<int64_t> times(kPoints);
  for (size_t i = 0; i < kPoints; ++i) times[i] = static_cast<int64_t>(i) * kStep;
  std::ranges::shuffle(times, random);
  for (size_t i = 0; i < kPoints; i += 100) {
    ASSERT_OK(store.Write(
        Points("pump", std::span(times).subspan(i, std::min<size_t>(100, kPoints - i)), 1)));
    ASSERT_OK(store->Flush());
    store->RunDueJobs();
  }
  const Lines expected = {
      fmt::format(" 0 #0 n={0} first=1@0 last=1@{1} 1..1 sum={0}", kPoints, (kPoints - 1) * kStep)};
  EXPECT_EQ(store.Query(Totals()).value(), expected);
  EXPECT_LE(store.Files(".tbd").size() + store.Files(".tsfile").size(), 12);
  ASSERT_OK(store->Seal());
  EXPECT_EQ(store.Files(".tsfile").size(), 1);
  EXPECT_EQ(store.Query(Totals()).value(), expected);
}

TEST_F(StoreTest, ADeviceThatLacksFieldsIsSealedWithoutChunksForThem) {
  TableBatch batch = Point("pump", 1, 1);
  Batch& rows = batch.batch;
  const uint32_t row = rows.AddRow(rows.devices.Add("valve", ""), 1);
  rows.columns[rows.AddField("d", FieldType::kDouble)].Add(row, ToWord(0.5));
  rows.AddField("never", FieldType::kText);
  ASSERT_EQ(ShardOf("valve", TestStore::kShards), shard);
  ASSERT_OK(store.Write(batch));
  ASSERT_OK(store->Seal());

  Lines chunks;
  const auto file = store.fs.OpenForReading(store.Files(".tsfile").at(0));
  ASSERT_OK_AND_ASSIGN(const auto reader, tsfile::Open(**file));
  ASSERT_OK(reader->Visit({}, [&](const SeriesPage& page) {
    chunks.push_back(fmt::format("{} {} {}", page.device, page.field, page.times.size()));
    return absl::OkStatus();
  }));
  EXPECT_EQ(chunks, (Lines{"pump l 1", "valve d 1"}));
  EXPECT_EQ(ReadWholeFile(store.fs, (*file)->path())->find("never"), std::string::npos);
}

TEST_F(StoreTest, DevicesPastTheLimitAreRefusedAndKnownOnesCarryOn) {
  store.options.max_devices = 3;
  ASSERT_OK(store.Open());
  const auto write = [&](std::string_view device) {
    const TableBatch batch = Point(device, 1, 1);
    const EncodedWrite encoded = EncodeByShard("root", {&batch, 1}, TestStore::kShards)[0];
    VARVE_RETURN_IF_ERROR(store->CheckDeviceLimit({{encoded.shard, *DecodeWrite(encoded.bytes)}}));
    return store.Write(batch);
  };
  ASSERT_OK(write("a"));
  ASSERT_OK(write("b"));
  ASSERT_OK(store->Flush());
  ASSERT_OK(write("a"));
  ASSERT_OK(write("c"));
  EXPECT_FAILS(write("d"), kInvalidArgument, "is 4, over the limit of 3 (--max-devices)");
  EXPECT_OK(write("c"));
  EXPECT_OK(write("b"));
}

TEST(StoreMemoryTest, WritersGetARetryableErrorAtTheBudgetAndReplayKeepsWithinIt) {
  constexpr uint64_t kLimit = 4 << 20;
  TestStore store(kLimit);
  store.options.wal_segment_bytes = 64 << 20;
  ASSERT_OK(store.Open());
  std::vector<int64_t> times(1000);
  size_t written = 0;
  absl::Status refusal;
  for (; written < 1000; ++written) {
    std::iota(times.begin(), times.end(), 0);
    refusal = store.Write(Points(fmt::format("pump{}", written), times, 1));
    if (!refusal.ok()) break;
  }
  EXPECT_FAILS(refusal, kResourceExhausted, "--memory-limit");
  EXPECT_LE(store.budget.used(), kLimit);

  ASSERT_OK(store.OpenWithoutCommitting());
  EXPECT_LE(store->Status().memtable_bytes, kLimit / 6);
  ASSERT_OK(store.Open());
  EXPECT_OK(store.Write(Point("pump", 1, 1)));
  EXPECT_EQ(store.Everything().value().size(), written * times.size() + 1);
  store.Close();
  EXPECT_EQ(store.budget.used(), 0);
}

TEST(StoreMemoryTest, AnAggregateIsLimitedByItsRowsAndNotByMemory) {
  TestStore store(/*memory_limit=*/4 << 20);
  ASSERT_OK(store.Open());
  std::vector<int64_t> times(30'000);
  std::iota(times.begin(), times.end(), 0);
  ASSERT_OK(store.Write(Points("pump", times, 1)));
  QuerySpec spec = WholeTable("one");
  spec.kind = QueryKind::kAggregate;
  spec.buckets.every = 1;
  EXPECT_EQ(store.Query(spec).value().size(), times.size());
  spec.max_groups = 100;
  EXPECT_FAILS(store.Query(spec), kInvalidArgument, "limit of 100 (--max-groups)");
  spec.grouping = Grouping::kDevice;
  EXPECT_EQ(store.Query(spec).value().size(), times.size());
}

}  // namespace
}  // namespace varve::test
