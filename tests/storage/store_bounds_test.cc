// What the store must not destroy, pile up or hold on to.

#include <cmath>
#include <numeric>

#include "tests/storage/test_store.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

TEST(StoreBoundsTest, AnotherProgramsSstFilesAreNotSwept) {
  TestStore store;
  ASSERT_OK(CreateDirectories(store.fs, "/data/other"));
  ASSERT_OK(ReplaceFile(store.fs, "/data/other/000012.sst", "x"));
  ASSERT_OK(store.Open());
  ASSERT_OK(store.Open());
  EXPECT_EQ(store.Files(".sst").size(), 1);
}

TEST(StoreBoundsTest, ACatalogThatDoesNotFitTheDirectorySweepsNothing) {
  TestStore store;
  ASSERT_OK(store.Open());
  ASSERT_OK(store.Write(Point("pump", 1, 1)));
  ASSERT_OK(store->Seal());
  CatalogEdit older;
  older.RemoveShard(kPump);
  older.SetFirstWalSegment(1);
  ASSERT_OK(store->catalog().Write(older));
  EXPECT_FAILS(store.Open(), kDataLoss, "wal.000001 is missing");
  EXPECT_EQ(store.Files(".tsfile").size(), 1);
}

TEST(StoreBoundsTest, JobsThatKeepFailingDoNotPileUpFilesOrLoseAny) {
  const auto prepare = [](TestStore& store) {
    ASSERT_OK(store.Open());
    ASSERT_OK(store.Write(Point("pump", 1, 1)));
  };
  const auto seal = [](TestStore& store) {
    absl::Status status = store->Seal();
    for (int i = 0; i < 5 && !status.ok(); ++i) status = store->Seal();
    for (const char* suffix : {".tbd", ".tsfile", ".sst"}) EXPECT_LE(store.Files(suffix).size(), 1);
    return status;
  };
  WithEveryFault(prepare, seal, [](TestStore& store, const absl::Status&) {
    ASSERT_OK(store.Open());
    EXPECT_EQ(store.Everything().value().size(), 1);
  });
}

TEST(StoreBoundsTest, NewFilesAreJoinedThoughADamagedOneCannotBeSealed) {
  TestStore store;
  store.options.compaction.long_series = 1;
  ASSERT_OK(store.Open());
  for (int64_t time = 0; time < 80; ++time) {
    ASSERT_OK(store.Write(Point("pump", time, 1)));
    ASSERT_OK(store->Flush());
    if (time == 0) store.fs.FlipByte(store.Files(".tbd").at(0), 30'000);
    store->RunDueJobs();
  }
  EXPECT_LT(store.Files(".tbd").size(), 25);
  // The seal, and the file.
  EXPECT_EQ(store->Status().problems.size(), 2);
}

TEST(StoreBoundsTest, AStalledQueryDoesNotPinTheMemtableOfOtherTables) {
  TestStore store;
  ASSERT_OK(store.Open());
  const uint64_t idle = store.budget.used();
  ASSERT_OK(store.Write(Point("pump", 1, 1)));
  ASSERT_OK_AND_ASSIGN(const auto stalled, store.Start(WholeTable("two"), {&kPump, 1}));
  const uint64_t memtable = store->Status().memtable_bytes;
  const uint64_t before = store.budget.used();
  ASSERT_GE(before, idle + memtable);
  ASSERT_OK(store->Flush());
  EXPECT_EQ(store.budget.used(), before - memtable);
}

TEST(StoreBoundsTest, AggregatesOfLongTextComeInSmallPieces) {
  TestStore store;
  ASSERT_OK(store.Open());
  TableBatch table{"one"};
  table.batch.devices.Add("pump", "");
  Column& column = table.batch.columns[table.batch.AddField("t", FieldType::kText)];
  for (int64_t time = 0; time < 40; ++time) {
    column.Add(table.batch.AddRow(0, time), column.StoreText(std::string(100'000, 'x')));
  }
  ASSERT_OK(store.Write(table));
  QuerySpec spec = WholeTable("one");
  spec.kind = QueryKind::kAggregate;
  spec.buckets.every = 1;
  for (const Grouping grouping : {spec.grouping, Grouping::kDevice}) {
    spec.grouping = grouping;
    ASSERT_OK_AND_ASSIGN(const auto results, store.Start(spec, {&kPump, 1}));
    size_t buckets = 0;
    for (ResultPiece piece; results->Next(piece).value(); buckets += piece.rows.size()) {
      EXPECT_LT(piece.Bytes(), 2 << 20);
    }
    EXPECT_EQ(buckets, 40);
  }
}

TEST(StoreBoundsTest, AnAggregateThatCannotFitInMemorySpills) {
  TestStore store(/*memory_limit=*/16 << 20);
  ASSERT_OK(store.Open());
  std::vector<int64_t> times(20'000);
  std::iota(times.begin(), times.end(), 0);
  for (const char* device : {"pump", "idle"}) ASSERT_OK(store.Write(Points(device, times, 1)));
  QuerySpec spec = WholeTable("one");
  spec.kind = QueryKind::kAggregate;
  spec.fields = {{"l", FieldType::kInt64}};
  spec.buckets.every = 1;
  EXPECT_EQ(store.Query(spec).value().size(), times.size());
  EXPECT_GT(store.Metric("varve_query_spilled_bytes_total"), 0);
}

TEST(StoreBoundsTest, AWriteReservesWhatItWillTakeOrIsRefusedIfThatCannotFit) {
  TestStore store(/*memory_limit=*/8 << 20);
  ASSERT_OK(store.Open());
  TableBatch table{"one"};
  table.batch.AddField("l", FieldType::kInt64);
  const auto reserve = [&](size_t devices) {
    for (size_t i = table.batch.devices.size(); i < devices; ++i) {
      const std::string id = fmt::format("d={}", i);
      table.batch.columns[0].Add(table.batch.AddRow(table.batch.devices.Add(id, id), 1), 1);
    }
    const EncodedWrite write = EncodeByShard("root", {&table, 1}, 1)[0];
    return store->ReserveMemory({{write.shard, *DecodeWrite(write.bytes)}});
  };
  ASSERT_OK_AND_ASSIGN(const Reservation memory, reserve(1000));
  ASSERT_OK(store.Write(table));
  EXPECT_GE(memory.bytes(), store->Status().memtable_bytes);
  EXPECT_LE(memory.bytes(), 2 * store->Status().memtable_bytes);
  EXPECT_FAILS(reserve(20'000), kInvalidArgument, "--memory-limit");
}

TEST(StoreBoundsTest, NoWriteOfAFleetInStepGrowsTheMemtableByMoreThanItsEstimateOrDoublesIt) {
  TableBatch table{.table = "one"};
  Batch& batch = table.batch;
  for (int i = 0; i < 50; ++i) batch.AddField(std::to_string(i), FieldType::kInt64);
  for (int i = 0; i < 20; ++i) {
    const uint32_t row = batch.AddRow(batch.devices.Add(std::to_string(i), ""), 0);
    for (Column& column : batch.columns) column.Add(row, 1);
  }
  const DecodedWrite write = DecodeWrite(EncodeByShard("root", {&table, 1}, 1)[0].bytes).value();
  MemoryBudget budget(uint64_t{64} << 20);
  Memtable memtable(budget, Sequence{1});
  for (size_t row = 0; row < 2 * PackedRows::kMaxRows; ++row) {
    const uint64_t before = memtable.bytes();
    memtable.Apply(write);
    ASSERT_LE(memtable.bytes(), 2 * before + Memtable::EstimateBytes(write)) << row;
  }
}

TEST(StoreBoundsTest, NothingIsSealedUntilItsVersionCanBeAskedFor) {
  TestStore store;
  store.options.await_version_source = true;
  ASSERT_OK(store.Open());
  ASSERT_OK(store.Write(Point("pump", 1, 1)));
  ASSERT_OK(store->Flush());
  store.clock.Advance(2 * store.options.compaction.cold_after);
  store->RunDueJobs();
  EXPECT_EQ(store.Files(".tsfile").size(), 0);
  store.SealInto(tsfile::Version::k4);
  store->RunDueJobs();
  EXPECT_EQ(store.Files(".tsfile").size(), 1);
}

TEST(StoreBoundsTest, AStoredSumThatOverflowedIsToldFromOneOfValuesThatAreNotFinite) {
  for (const double last : {1e308, std::nan(""), HUGE_VAL}) {
    TestStore store;
    ASSERT_OK(store.Open());
    TableBatch table{"one"};
    table.batch.devices.Add("pump", "");
    Column& column = table.batch.columns[table.batch.AddField("d", FieldType::kDouble)];
    for (int64_t time = 0; time < 32; ++time) {
      column.Add(table.batch.AddRow(0, time), ToWord(time < 31 ? 1e308 : last));
    }
    ASSERT_OK(store.Write(table));
    ASSERT_OK(store->Seal());
    QuerySpec spec = WholeTable("one");
    spec.kind = QueryKind::kAggregate;
    spec.fields = {{"d", FieldType::kDouble}};
    ResultPiece piece;
    ASSERT_TRUE(store.Start(spec, {&kPump, 1}).value()->Next(piece).value());
    EXPECT_EQ(piece.statistics.at(0).SumOverflowed(FieldType::kDouble), std::isfinite(last));
  }
}

}  // namespace
}  // namespace varve::test
