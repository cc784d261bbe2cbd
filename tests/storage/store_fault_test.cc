// Crashes, I/O errors, a full disk and damaged files.

#include <functional>

#include "tests/storage/test_store.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

using Loss = FaultFileSystem::Loss;

// Creates a store, then commits, rotates the WAL, seals it, trims, flushes, joins paged tables,
// seals them, joins TsFiles and restarts, keeping a record of what must survive.
class Scenario {
 public:
  explicit Scenario(uint64_t seed) : random_(seed) {
    store.options.log_retention_bytes = 1000;
    store.options.wal_segment_bytes = 40'000;
    store.options.compaction.min_runs = 2;
  }

  // Stops at the first failure.
  absl::Status Run() {
    VARVE_RETURN_IF_ERROR(Open());
    for (const char step : std::string_view("wwwjwfwfjswwrwjs")) {
      if (step == 'w') VARVE_RETURN_IF_ERROR(Write());
      if (step == 'f') VARVE_RETURN_IF_ERROR(store->Flush());
      if (step == 'j') store->RunDueJobs();
      if (step == 's') VARVE_RETURN_IF_ERROR(store->Seal());
      if (step == 'r') VARVE_RETURN_IF_ERROR(Open());
    }
    return absl::OkStatus();
  }

  absl::Status Write() {
    TableBatch batch = RandomBatch(random_, 30);
    batch.table = "one";
    attempted_.Write(batch);
    VARVE_RETURN_IF_ERROR(store.Write(batch));
    acknowledged_.Write(batch);
    return absl::OkStatus();
  }

  // Without being reopened, the store commits the write that was waiting for room, if one was, and
  // then takes another and seals.
  void ExpectResumption() {
    ASSERT_OK(store->Health());
    ASSERT_OK_AND_ASSIGN(const WalTicket queued, store->Append({}));
    ASSERT_OK(store->Sync(queued));
    for (const ShardId shard : store->Shards()) store->Commit(shard, store->Last(shard).sequence);
    if (store.Everything().value() == Everything(attempted_)) acknowledged_ = attempted_;
    attempted_ = acknowledged_;
    ASSERT_OK(Write());
    ASSERT_OK(store->Seal());
    ASSERT_EQ(store.Everything().value(), Everything(acknowledged_));
  }

  // The store opens with all that was acknowledged, and the last write whole or not at all. It
  // takes more, seals, and leaves no file that is not live.
  void ExpectRecovery() {
    ASSERT_OK(store.Open());
    ASSERT_OK_AND_ASSIGN(const Lines found, store.Everything());
    if (found == Everything(attempted_)) acknowledged_ = attempted_;
    ASSERT_EQ(found, Everything(acknowledged_));

    ASSERT_OK(Write());
    ASSERT_OK(store->Seal());
    const StorageStatus status = store->Status();
    EXPECT_EQ(store.Files(".tbd").size(), 0);
    EXPECT_EQ(store.Files(".tsfile").size(), status.tsfiles.files);
    EXPECT_EQ(store.Files(".sst").size() + 1, status.log.files);
    QuerySpec devices{.kind = QueryKind::kDevices, .table = "one"};
    EXPECT_EQ(status.devices, acknowledged_.Answer(devices).size());
    ASSERT_EQ(store.Everything().value(), Everything(acknowledged_));
  }

  TestStore store;
  bool is_open = false;

 private:
  absl::Status Open() {
    absl::Status status = store.Open();
    is_open = status.ok();
    return status;
  }

  std::mt19937_64 random_;
  Model acknowledged_;
  Model attempted_;
};

// Runs the scenario once for each call that it makes to change the disk.
void AtEveryStep(const std::function<void(Scenario&, uint64_t step)>& run) {
  const uint64_t seed = Seed(3);
  Scenario whole(seed);
  ASSERT_OK(whole.Run());
  const uint64_t steps = whole.store.fs.operations();
  ASSERT_GT(steps, 200);
  for (uint64_t step = 0; step < steps && !testing::Test::HasFailure(); ++step) {
    SCOPED_TRACE(fmt::format("step {} of {}", step, steps));
    Scenario scenario(seed);
    run(scenario, step);
    scenario.ExpectRecovery();
  }
}

void CrashAtEveryStep(Loss loss) {
  AtEveryStep([loss](Scenario& scenario, uint64_t step) {
    scenario.store.fs.CrashAfter(step);
    scenario.Run().IgnoreError();
    scenario.store.Close();
    scenario.store.fs.Restart(loss, step);
    if (loss != Loss::kNothing) return;
    // What a recovery saw in the page cache must not be needed after the power fails too.
    ASSERT_OK(scenario.store.Open());
    scenario.store.Close();
    scenario.store.fs.Restart(Loss::kEverything);
  });
}

TEST(StoreFaultTest, LosingAllUnsyncedDataAtAnyStepLosesNothingAcknowledged) {
  CrashAtEveryStep(Loss::kEverything);
}

TEST(StoreFaultTest, LosingSomeUnsyncedDataAtAnyStepLosesNothingAcknowledged) {
  CrashAtEveryStep(Loss::kRandom);
}

TEST(StoreFaultTest, AKillAtAnyStepAndThenAPowerCutLoseNothingAcknowledged) {
  CrashAtEveryStep(Loss::kNothing);
}

TEST(StoreFaultTest, AnIoErrorAtAnyStepLosesNothingAcknowledged) {
  AtEveryStep([](Scenario& scenario, uint64_t step) {
    scenario.store.fs.FailOnce(step + 1);
    scenario.Run().IgnoreError();
    scenario.store.Close();
    scenario.store.fs.Restart(Loss::kRandom, step);
  });
}

TEST(StoreFaultTest, WritesThatFindNoRoomFromAnyStepOnResumeWithoutARestartAndLoseNothing) {
  AtEveryStep([](Scenario& scenario, uint64_t step) {
    scenario.store.fs.RefuseWritesFrom(step + 1);
    const absl::Status refusal = scenario.Run();
    EXPECT_TRUE(refusal.ok() || IsRetryable(refusal)) << refusal;
    scenario.store.fs.AcceptWrites();
    if (scenario.is_open) scenario.ExpectResumption();
    scenario.store.Close();
    scenario.store.fs.Restart(Loss::kRandom, step);
  });
}

TEST(StoreFaultTest, ACatalogWhoseSyncHasFailedMakesTheStoreUnhealthyUntilItIsReopened) {
  TestStore store;
  ASSERT_OK(store.Open());
  KeyValueBatch batch;
  batch.Put("test", "value");
  store.fs.FailSyncs(true);
  EXPECT_FALSE(store->catalog().Write(batch).ok());
  store.fs.FailSyncs(false);
  EXPECT_FALSE(store->catalog().Write(batch).ok());
  EXPECT_FAILS(store->Health(), kUnavailable, "the catalog has failed");
  ASSERT_OK(store.Open());
  EXPECT_OK(store->Health());
}

TEST(StoreFaultTest, AFullDiskRefusesWritesUntilThereIsRoomAgain) {
  TestStore store;
  Model model;
  ASSERT_OK(store.Open());
  int64_t time = 0;
  const auto write = [&] {
    const TableBatch batch = Point("pump", ++time, 1);
    absl::Status status = store.Write(batch);
    if (status.ok()) model.Write(batch);
    return status;
  };
  for (int i = 0; i < 20; ++i) ASSERT_OK(write());

  store.fs.SetCapacity(store.fs.used_bytes());
  absl::Status refusal;
  for (int i = 0; i < 1000 && refusal.ok(); ++i) refusal = write();
  EXPECT_FAILS(refusal, kResourceExhausted, "/data/wal/");
  EXPECT_FAILS(store->Flush(), kResourceExhausted, "flushing shard");
  EXPECT_TRUE(store->IsDiskFull());
  EXPECT_EQ(store->Status().problems.size(), 2);
  EXPECT_EQ(store.Everything().value(), Everything(model));

  store.fs.SetCapacity(UINT64_MAX);
  ASSERT_OK(write());
  ASSERT_OK(store->Flush());
  EXPECT_EQ(store->Status().problems, Lines());
  ASSERT_OK(write());
  store.Close();
  store.fs.Restart(Loss::kEverything);
  ASSERT_OK(store.Open());
  EXPECT_EQ(store.Everything().value(), Everything(model));
}

TEST(StoreFaultTest, AfterAFailedSyncNothingIsAcknowledgedOrAppliedUntilTheStoreIsReopened) {
  TestStore store;
  ASSERT_OK(store.Open());
  store.fs.FailSyncs(true);
  EXPECT_FALSE(store.Write(Point("pump", 1, 1)).ok());
  store.fs.FailSyncs(false);
  EXPECT_FAILS(store.Write(Point("pump", 2, 2)), kUnavailable, "/data/wal/");
  EXPECT_FALSE(store->Health().ok());
  EXPECT_EQ(store.Everything().value(), Lines());
  ASSERT_OK(store.Open());
  EXPECT_OK(store.Write(Point("pump", 3, 3)));
}

TEST(StoreFaultTest, TheLastCommitCutAtAnyPlaceLeavesEveryEarlierOne) {
  for (uint64_t cut = 1; cut < 16'408; cut += cut < 40 || cut > 16'340 ? 3 : 997) {
    TestStore store;
    Model model;
    ASSERT_OK(store.Open());
    for (const int64_t time : {1, 2, 3}) {
      ASSERT_OK(store.Write(Point("pump", time, time)));
      if (time < 3) model.Write(Point("pump", time, time));
    }
    store.Close();
    const auto segment = store.fs.OpenForWriting("/data/wal/wal.000001", WriteMode::kKeepContents);
    ASSERT_OK((*segment)->Truncate(wal::FrameOffset(4) - cut));
    ASSERT_OK(store.Open());
    ASSERT_EQ(store.Everything().value(), Everything(model)) << cut;
  }
}

TEST(StoreFaultTest, DamageOrAGapEarlierInTheLogStopsTheStartAndIsNamed) {
  const auto fill = [](TestStore& store) {
    ASSERT_OK(store.Open());
    for (int64_t time = 0; time < 40; ++time) {
      ASSERT_OK(store.Write(Point("pump", time, time)));
      if (time == 20) store->RunDueJobs();
    }
    store.Close();
  };
  for (const std::string_view suffix : {".sst", "wal.000004", "wal.000006"}) {
    TestStore store;
    fill(store);
    const std::string path = store.Files(suffix).at(0);
    store.fs.FlipByte(path, 300);
    EXPECT_FAILS(store.Open(), kDataLoss, path + ": damaged at offset");
    store.fs.FlipByte(path, 300);
    ASSERT_OK(store.Open());
    EXPECT_EQ(store.Everything().value().size(), 40);
  }
  for (const std::string_view suffix : {".sst", "wal.000004", "wal.000005", "turdb.meta"}) {
    TestStore store;
    fill(store);
    const std::string path = store.Files(suffix).at(0);
    ASSERT_OK(store.fs.RemoveFile(path));
    EXPECT_FAILS(store.Open(), kDataLoss, path);
  }
}

TEST(StoreFaultTest, ALostCatalogStopsTheStartAndSweepsNothing) {
  TestStore store;
  ASSERT_OK(store.Open());
  ASSERT_OK(store.Write(Point("pump", 1, 1)));
  ASSERT_OK(store->Seal());
  store.Close();
  ASSERT_OK(store.fs.RemoveFile("/data/turdb_catalog/CURRENT"));
  EXPECT_FAILS(store.Open(), kDataLoss, "/data/turdb_catalog is missing");
  EXPECT_EQ(store.Files(".tsfile").size(), 1);
}

TEST(StoreFaultTest, AFlippedByteInATableFileGivesTheRightAnswerOrNamesTheFileAndOffset) {
  std::mt19937_64 random(Seed(4));
  TestStore store;
  Model model;
  ASSERT_OK(store.Open());
  for (int i = 0; i < 12; ++i) {
    const TableBatch batch = RandomBatch(random, 40);
    ASSERT_OK(store.Write(batch));
    model.Write(batch);
    if (i != 5) continue;
    ASSERT_OK(store->Seal());
  }
  ASSERT_OK(store->Flush());
  const Lines expected = Everything(model);
  for (const std::string_view suffix : {".tbd", ".idx", ".tsfile"}) {
    const std::string path = store.Files(suffix).at(0);
    const uint64_t size = store.fs.Stat(path)->size;
    int errors = 0;
    for (int i = 0; i < 150; ++i) {
      // Half of them in the headers of pages, which no checksum covers.
      const uint64_t offset = (i % 2 == 0 ? random() : (random() << 14) + random() % 40) % size;
      store.fs.FlipByte(path, offset);
      const absl::StatusOr<Lines> found = store.Everything();
      store.fs.FlipByte(path, offset);
      if (found.ok()) {
        ASSERT_EQ(*found, expected) << path << " at " << offset;
      } else {
        ++errors;
        EXPECT_FAILS(found, kDataLoss, path + ": damaged at offset");
      }
    }
    EXPECT_GT(errors, 10) << path;
  }
}

TEST(StoreFaultTest, ADamagedFileStopsOnlyItsOwnCompactionAndIsReported) {
  TestStore store;
  ASSERT_OK(store.Open());
  TableBatch other = Point("pump", 1, 1);
  other.table = "two";
  ASSERT_OK(store.Write(Point("pump", 1, 1)));
  ASSERT_OK(store.Write(other));
  ASSERT_OK(store->Flush());
  const std::string path = store.Files(".tbd").at(0);
  store.fs.FlipByte(path, 30'000);

  EXPECT_FAILS(store->Seal(), kDataLoss, path);
  EXPECT_EQ(store.Files(".tbd"), Lines{path});
  EXPECT_EQ(store.Query(WholeTable("two")).value().size(), 1);
  ASSERT_EQ(store->Status().problems.size(), 2);
  EXPECT_NE(store->Status().problems[0].find(path), std::string::npos);
}

}  // namespace
}  // namespace varve::test
