// Reading the log back, and salvaging it.

#include <atomic>
#include <thread>

#include "tests/storage/test_store.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

using Loss = FaultFileSystem::Loss;

// Logs and syncs a record of `device` at this position, and returns its bytes.
std::string Put(TestStore& store, std::string_view device, uint64_t epoch, uint64_t sequence,
                size_t points = 1) {
  std::vector<int64_t> times(points);
  for (size_t i = 0; i < points; ++i) times[i] = static_cast<int64_t>(sequence * 10'000 + i * i);
  const TableBatch batch = Points(device, times, static_cast<int64_t>(epoch));
  PreparedRecord next = store.NextRecord(EncodeByShard("root", {&batch, 1}, TestStore::kShards)[0]);
  LogRecord::Header header = next.record.header();
  header.position = {Epoch{epoch}, Sequence{sequence}};
  next.record = LogRecord(header, next.record.payload());
  const absl::StatusOr<WalTicket> ticket = store->Append({next});
  EXPECT_OK(ticket.ok() ? store->Sync(*ticket) : ticket.status());
  return *next.record.bytes();
}

void ExpectReadAgrees(TestStore& store, ShardId shard, const Lines& log, std::mt19937_64& random,
                      bool may_be_trimmed) {
  const uint64_t from = 1 + random() % (log.size() + 1);
  const size_t max_bytes = random() % 3 == 0 ? random() % 200 : random() % 200'000;
  const auto records = store->ReadLog(shard, Sequence{from}, max_bytes);
  if (may_be_trimmed && absl::IsOutOfRange(records.status())) {
    ASSERT_LE(Sequence{from}, LoadCatalog(store->catalog())->shards[shard].state.flushed);
    return;
  }
  ASSERT_OK(records);
  Lines expected;
  for (size_t i = from - 1, bytes = 0; i < log.size(); ++i) {
    if ((bytes += log[i].size()) > max_bytes && !expected.empty()) break;
    expected.push_back(log[i]);
  }
  Lines found;
  for (const LogRecord& record : *records) found.push_back(*record.bytes());
  ASSERT_TRUE(found == expected) << found.size() << " for " << expected.size() << " from " << from;
}

TEST(ReadLogTest, AgreesWithAListUnderAppendsCutsSealingTrimmingAndRestarts) {
  const uint64_t first_seed = Seed(1);
  for (uint64_t seed = first_seed; seed < first_seed + 8; ++seed) {
    SCOPED_TRACE(fmt::format("VARVE_SEED={}", seed));
    std::mt19937_64 random(seed);
    TestStore store;
    const bool trims = seed % 2 == 0;
    if (trims) store.options.log_retention_bytes = 60'000;
    ASSERT_OK(store.Open());
    std::map<ShardId, Lines> logs;
    for (uint64_t step = 0, epoch = 1; step < 400; ++step) {
      const std::string_view device = random() % 3 == 0 ? "idle" : "pump";
      const ShardId shard = ShardOf(device, TestStore::kShards);
      Lines& log = logs[shard];
      const uint64_t committed = Raw(store->Committed(shard));
      const uint64_t place = committed + random() % (log.size() - committed + 1);
      const uint64_t choice = random() % 100;
      if (choice < 70) {
        if (choice < 10) log.resize(place), ++epoch;
        log.push_back(Put(store, device, epoch, log.size() + 1, choice % 9 == 0 ? 3000 : 2));
      } else if (choice < 84) {
        store->MarkCommitted(shard, Sequence{place});
        if (choice < 80) store->Apply(shard);
      } else if (choice < 94) {
        store->RunDueJobs();
      } else if (choice < 97) {
        ASSERT_OK(store->Seal());
      } else {
        store.Close();
        store.fs.Restart(Loss::kRandom, random());
        ASSERT_OK(store.OpenWithoutCommitting());
      }
      ASSERT_NO_FATAL_FAILURE(ExpectReadAgrees(store, shard, log, random, trims)) << step;
    }
  }
}

TEST(ReadLogTest, MissesNothingWhileSegmentsAreWrittenSealedAndRecycled) {
  constexpr uint64_t kRecords = 1500;
  TestStore store;
  store.options.background = true;
  store.options.patience = std::chrono::seconds(60);
  ASSERT_OK(store.Open());
  const std::jthread writer([&] {
    for (uint64_t i = 1; i <= kRecords; ++i) {
      EXPECT_OK(store.Write(Point("pump", static_cast<int64_t>(i), 1), {1, i}));
    }
  });
  for (uint64_t last = 0; last < kRecords; last = Raw(store->Last(kPump).sequence)) {
    uint64_t next = std::max<uint64_t>(last, 31) - 30;
    ASSERT_OK_AND_ASSIGN(const auto records, store->ReadLog(kPump, Sequence{next}, 1 << 20));
    for (const LogRecord& record : records) ASSERT_EQ(record.header().request.low, next++);
    ASSERT_GT(next, last);
  }
}

TEST(ReadLogTest, TrimmedOrDamagedRecordsAreOutOfRange) {
  TestStore store;
  ASSERT_OK(store.Open());
  ASSERT_OK(store.Write(Point("pump", 1, 1)));
  ASSERT_OK(store->Seal());
  store.fs.FlipByte(store.Files(".sst").at(0), 270);
  EXPECT_FAILS(store->ReadLog(kPump, Sequence{1}, 100), kOutOfRange, ".sst: damaged at offset");
  store.clock.Advance(std::chrono::hours(2));
  ASSERT_OK(store.Write(Point("pump", 2, 1)));
  store->RunDueJobs();
  EXPECT_FAILS(store->ReadLog(kPump, Sequence{1}, 100), kOutOfRange, "no longer has record 1");
  EXPECT_EQ(store->ReadLog(kPump, Sequence{2}, 100)->size(), 1);
}

TEST(MarkCommittedTest, MarkedRecordsCannotBeCutAndAreFlushedWithoutAnApply) {
  TestStore store;
  ASSERT_OK(store.Open());
  const TableBatch batch = Point("pump", 1, 1);
  const PreparedRecord rival = store.NextRecord(EncodeByShard("root", {&batch, 1}, 3)[0]);
  Put(store, "pump", 1, 1);
  store->MarkCommitted(kPump, Sequence{1});
  EXPECT_EQ(store->Committed(kPump), Sequence{1});
  EXPECT_EQ(store->Status().memtable_bytes, 0);
  EXPECT_FAILS(store->Append({rival}), kFailedPrecondition, "does not follow");
  ASSERT_OK(store->Flush());
  EXPECT_EQ(store.Files(".tbd").size(), 1);
}

TEST(TrimTest, RecordsThatWereCutDoNotKeepAnIdleShardsLog) {
  TestStore store;
  ASSERT_OK(store.Open());
  for (uint64_t i = 1; i <= 4; ++i) Put(store, "pump", 1, i);
  ASSERT_OK(store->Seal());
  Put(store, "pump", 2, 2);
  store->Commit(kPump, Sequence{2});
  ASSERT_OK(store->Seal());
  store.clock.Advance(std::chrono::hours(2));
  store->RunDueJobs();
  EXPECT_EQ(store.Files(".sst"), Lines());
  ASSERT_OK(store.Open());
  EXPECT_EQ(store->Last(kPump), (LogPosition{Epoch{2}, Sequence{2}}));
}

TEST(SuspectTest, MarksCoverShardsThatHoldNothingAndSurviveRestartsUntilCleared) {
  TestStore store;
  ASSERT_OK(store.Open());
  ASSERT_OK(store.Write(Point("pump", 1, 1)));
  EXPECT_FALSE(store->IsSuspect(kPump));
  for (int round = 0; round < 2; ++round) {
    ASSERT_OK(store->MarkAllSuspect());
    ASSERT_OK(store.Open());
    EXPECT_TRUE(store->IsSuspect(kPump));
    ASSERT_OK(store->ClearSuspect(kPump));
    store.Close();
    store.fs.Restart(Loss::kEverything);
    ASSERT_OK(store.Open());
    EXPECT_FALSE(store->IsSuspect(kPump));
    EXPECT_TRUE(store->IsSuspect(kIdle));
  }
  EXPECT_EQ(store.Everything().value().size(), 1);
}

constexpr int64_t kWritten = 30;

struct Harm {
  std::string_view suffix;
  size_t which = 0;
  // Of the byte to flip; the file is removed if there is none.
  std::optional<uint64_t> offset;
};

// Leaves "pump" with two SST files and three WAL segments, and "idle" with its last record.
void FillAndHarm(TestStore& store, const Harm& harm) {
  ASSERT_OK(store.Open());
  for (int64_t time = 0; time < kWritten; ++time) {
    ASSERT_OK(store.Write(Point("pump", time, time)));
    if (time == 2) {
      ASSERT_OK(store->Flush());
    }
    if (time == 15) store->RunDueJobs();
  }
  ASSERT_OK(store.Write(Point("idle", 0, 0)));
  store.Close();
  const std::string path = store.Files(harm.suffix).at(harm.which);
  if (harm.offset) {
    store.fs.FlipByte(path, *harm.offset);
  } else {
    ASSERT_OK(store.fs.RemoveFile(path));
    ASSERT_OK(store.fs.SyncDirectory(ParentOf(path)));
  }
  store.options.salvage_log = true;
}

// The store has a prefix of what was written, knows that it is short, and carries on.
void ExpectSalvaged(TestStore& store, const Harm& harm, int64_t least) {
  ASSERT_OK(store.Open());
  const bool in_wal = harm.suffix != ".sst";
  const auto kept = static_cast<int64_t>(Raw(store->Last(kPump).sequence));
  EXPECT_GE(kept, least);
  EXPECT_LT(kept, kWritten);
  Model model;
  for (int64_t time = 0; time < kept; ++time) model.Write(Point("pump", time, time));
  if (!in_wal) model.Write(Point("idle", 0, 0));
  ASSERT_OK(store.Write(Point("pump", 99, 99)));
  model.Write(Point("pump", 99, 99));

  store.options.salvage_log = false;
  ASSERT_OK(store.Open());
  EXPECT_TRUE(store->IsSuspect(kPump));
  EXPECT_EQ(store->IsSuspect(kIdle), in_wal);
  ASSERT_OK(store->Seal());
  EXPECT_EQ(store.Everything().value(), Everything(model));
  EXPECT_EQ(store.Files(".sst").size() + 1, store->Status().log.files);
  EXPECT_EQ(store.Files(".tbd"), Lines());
}

TEST(SalvageTest, KeepsWhatComesBeforeTheDamageAndSetsTheRestAside) {
  const std::pair<Harm, int64_t> cases[] = {
      {{".sst", 0, 10}, 3}, {{".sst", 1, 270}, 7},      {{".sst", 0}, 3},
      {{".sst", 1}, 7},     {{"wal.000003", 0, 5}, 14}, {{"wal.000003", 0, 40'000}, 16},
      {{"wal.000004"}, 21}, {{"wal.000003"}, 14},       {{"wal.000005", 0, 20'000}, 29}};
  for (const auto& [harm, kept] : cases) {
    SCOPED_TRACE(fmt::format("{} {} at {}", harm.suffix, harm.which, harm.offset.value_or(0)));
    TestStore store;
    FillAndHarm(store, harm);
    ASSERT_OK(store.Open());
    EXPECT_EQ(Raw(store->Last(kPump).sequence), kept);
    EXPECT_TRUE(!harm.offset || !store.Files(".damaged").empty());
    ExpectSalvaged(store, harm, kept);
  }
}

TEST(SalvageTest, AFaultAtAnyStepNeverLeavesAShortLogThatIsNotSuspect) {
  for (const auto& [harm, kept] : {std::pair<Harm, int64_t>{{".sst", 1, 270}, 7},
                                   {{"wal.000003", 0, 40'000}, 16},
                                   {{"wal.000003"}, 14}}) {
    WithEveryFault(
        [&](TestStore& store) { FillAndHarm(store, harm); },
        [](TestStore& store) { return store.OpenWithoutCommitting(); },
        [&](TestStore& store, const absl::Status&) { ExpectSalvaged(store, harm, kept); });
  }
}

TEST(SalvageTest, DoesNotReviveRecordsWhoseCutWasLost) {
  TestStore store;
  ASSERT_OK(store.Open());
  for (uint64_t i = 1; i <= 3; ++i) Put(store, "pump", 3, i);
  ASSERT_OK(store.OpenWithoutCommitting());
  // The leader of epoch 4 had records of epoch 2 instead.
  for (uint64_t i = 1; i <= 2; ++i) Put(store, "pump", 2, i);
  store->Commit(kPump, Sequence{2});
  ASSERT_OK(store->Flush());
  store.Close();
  store.fs.FlipByte("/data/wal/wal.000002", 300);
  store.options.salvage_log = true;
  ASSERT_OK(store.Open());
  EXPECT_EQ(store->Last(kPump), (LogPosition{Epoch{2}, Sequence{2}}));
}

TEST(SalvageTest, TheLossOfTheOnlySegmentIsNoticedWhateverGoesWrong) {
  const auto prepare = [](TestStore& store) {
    ASSERT_OK(store.Open());
    ASSERT_OK(store.Write(Point("pump", 1, 1)));
    store.Close();
    ASSERT_OK(store.fs.RemoveFile("/data/wal/wal.000001"));
    ASSERT_OK(store.fs.SyncDirectory("/data/wal"));
    EXPECT_FAILS(store.Open(), kDataLoss, "wal.000001 is missing");
    store.options.salvage_log = true;
  };
  WithEveryFault(
      prepare, [](TestStore& store) { return store.Open(); },
      [](TestStore& store, const absl::Status&) {
        ASSERT_OK(store.Open());
        EXPECT_TRUE(store->IsSuspect(kPump));
      });
}

}  // namespace
}  // namespace varve::test
