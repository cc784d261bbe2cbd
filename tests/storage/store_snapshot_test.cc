// Moving, replacing and dropping shards.

#include <thread>

#include "common/base/crc32.h"
#include "query/released/translation.h"
#include "storage/format/turdb/tree_reader.h"
#include "tests/storage/test_store.h"
#include "tests/support/environment.h"
#include "tests/support/poll_until.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

void ExpectNoStrays(TestStore& store) {
  const StorageStatus status = store->Status();
  EXPECT_EQ(store.Files(".tbd").size(), status.paged_tables.files);
  EXPECT_EQ(store.Files(".idx").size(), status.tsfiles.files);
  EXPECT_EQ(store.Files(".tsfile").size(), status.tsfiles.files);
  EXPECT_EQ(store.DeviceKeys(), status.devices);
  size_t ssts = 0;
  const CatalogContents contents = LoadCatalog(store->catalog()).value();
  for (const auto& [id, shard] : contents.shards) ssts += shard.ssts.size();
  EXPECT_EQ(store.Files(".sst").size(), ssts);
}

void WriteRandomly(TestStore& store, Model& model, std::mt19937_64& random, int steps) {
  for (int step = 0; step < steps; ++step) {
    const TableBatch batch = RandomBatch(random, 60);
    ASSERT_OK(store.Write(batch));
    model.Write(batch);
    if (random() % 6 == 0) {
      const Deletion deletion = RandomDeletion(random);
      ASSERT_OK(store.Delete(deletion));
      model.Delete(deletion);
    }
    if (random() % 4 == 0) {
      ASSERT_OK(random() % 5 == 0 ? store->Seal() : store->Flush());
    }
    if (random() % 8 == 0) store->RunDueJobs();
  }
}

// Gives "pump" a TsFile, a paged table, a memtable and an uncommitted record, all with `value`.
void Fill(TestStore& store, int64_t value) {
  ASSERT_OK(store.Open());
  ASSERT_OK(store.Write(Point("idle", 0, value)));
  for (int64_t i = 0; i < 3; ++i) {
    ASSERT_OK(store.Write(Point("pump", 10 * value + i, value), {7, 10 * uint64_t(value) + i}));
    if (i < 2) {
      ASSERT_OK(i == 0 ? store->Seal() : store->Flush());
    }
  }
  const TableBatch batch = Point("pump", 10 * value + 3, value);
  ASSERT_OK_AND_ASSIGN(const WalTicket ticket,
                       store->Append({store.NextRecord(EncodeByShard("root", {&batch, 1}, 3)[0])}));
  ASSERT_OK(store->Sync(ticket));
}

// Between stores that were filled with 1 and 2.
class SnapshotTest : public testing::Test {
 protected:
  void SetUp() override {
    Fill(source, 1);
    Fill(target, 2);
    ASSERT_OK_AND_ASSIGN(pieces, source.Export(kPump));
  }

  // With the uncommitted record, as Open() leaves it.
  const Lines before = {"idle/ 0 #2 2", "pump/ 20 #2 2", "pump/ 21 #2 2", "pump/ 22 #2 2",
                        "pump/ 23 #2 2"};
  const Lines installed = {"idle/ 0 #2 2", "pump/ 10 #2 1", "pump/ 11 #2 1", "pump/ 12 #2 1"};
  const Lines dropped = {"idle/ 0 #2 2"};
  TestStore source;
  TestStore target;
  Lines pieces;

  void ExpectOldOrNewAfterAnyFault(const std::function<absl::Status(TestStore&)>& change,
                                   const Lines& after) {
    const auto prepare = [](TestStore& store) {
      Fill(store, 2);
      ASSERT_OK(store->MarkAllSuspect());
    };
    WithEveryFault(prepare, change, [&](TestStore& store, const absl::Status& outcome) {
      ASSERT_OK(store.Open());
      ASSERT_OK_AND_ASSIGN(const Lines found, store.Everything());
      const bool changed = outcome.ok() || found == after;
      ASSERT_EQ(found, changed ? after : before);
      EXPECT_EQ(store->IsSuspect(kPump), !changed || after != dropped);
      EXPECT_EQ(store->FindRequest(kPump, {7, 20}).has_value(), !changed);
      ExpectNoStrays(store);
    });
  }
};

TEST(SnapshotModelTest, AStoreThatInstallsEveryShardAgreesWithTheModelThenAndLater) {
  const uint64_t first_seed = Seed(1);
  for (uint64_t seed = first_seed; seed < first_seed + 4; ++seed) {
    std::mt19937_64 random(seed);
    TestStore source;
    TestStore target;
    Model model;
    Model divergent;
    ASSERT_OK(source.Open());
    ASSERT_OK(target.Open());
    WriteRandomly(source, model, random, 60);
    WriteRandomly(target, divergent, random, seed % 2 == 0 ? 0 : 90);
    for (const ShardId shard : source->Shards()) {
      ASSERT_OK(target.Install(shard, source.Export(shard).value()));
      EXPECT_EQ(target->Epochs(shard), source->Epochs(shard));
      EXPECT_EQ(target->Committed(shard), source->Committed(shard));
    }
    EXPECT_EQ(target->Status().devices, source->Status().devices);
    for (int round = 0; round < 4; ++round) {
      ExpectNoStrays(target);
      ASSERT_EQ(target.Everything().value(), Everything(model)) << seed;
      for (int i = 0; i < 20; ++i) {
        const QuerySpec query = RandomQuery(random);
        ASSERT_EQ(target.Query(query).value(), model.Answer(query)) << seed;
      }
      WriteRandomly(target, model, random, 8 * round);
      target.Close();
      target.fs.Restart(FaultFileSystem::Loss::kRandom, random());
      ASSERT_OK(target.Open());
    }
  }
}

TEST_F(SnapshotTest, ReplacesTheLogAndTheRequestsAndLeavesOutWhatIsUncommitted) {
  ASSERT_OK(target.Install(kPump, pieces));
  for (int round = 0; round < 2; ++round) {
    EXPECT_EQ(target.Everything().value(), installed);
    EXPECT_EQ(target->Last(kPump), (LogPosition{Epoch{1}, Sequence{3}}));
    EXPECT_EQ(target->Committed(kPump), Sequence{3});
    EXPECT_EQ(target->FindRequest(kPump, {7, 11}), Sequence{2});
    EXPECT_EQ(target->FindRequest(kPump, {7, 21}), std::nullopt);
    EXPECT_FAILS(target->ReadLog(kPump, Sequence{3}, 100), kOutOfRange, "no longer");
    ASSERT_OK(target.Open());
  }
}

TEST_F(SnapshotTest, ReceivedFilesHaveTheirNewNumbersInTheirHeaders) {
  ASSERT_OK(target.Install(kPump, pieces));
  for (const std::string& path : target.Files(".idx")) {
    const auto tree =
        turdb::TreeReader::Open(target.fs.OpenForReading(path).value(), turdb::FileKind::kIndex);
    const uint64_t id = std::get<turdb::IndexHeader>((*tree)->header()).index_id;
    EXPECT_TRUE(path.ends_with(fmt::format(".{:06}.idx", id))) << path;
  }
}

TEST_F(SnapshotTest, ManyDevicesAndLargeFilesTravelInSmallPieces) {
  TableBatch batch{"one"};
  batch.batch.AddField("l", FieldType::kInt64);
  for (int64_t i = 0; i < 30'000; ++i) {
    const std::string tags = fmt::format("host=server-{:020}", i);
    batch.batch.columns[0].Add(batch.batch.AddRow(batch.batch.devices.Add(tags, tags), 1),
                               ToWord(i));
  }
  ASSERT_OK(source.Open());
  ASSERT_OK(source.Write(batch));
  for (const ShardId shard : source->Shards()) {
    ASSERT_OK_AND_ASSIGN(pieces, source.Export(shard));
    for (const std::string& piece : pieces) ASSERT_LT(piece.size(), 257 << 10);
    ASSERT_OK(target.Install(shard, pieces));
  }
  EXPECT_TRUE(target.Everything().value() == source.Everything().value());
}

TEST_F(SnapshotTest, ARunningQueryFinishesOnTheOldShardWhoseSpaceThenComesBack) {
  QuerySpec spec = WholeTable("one");
  ASSERT_OK(target.Open());
  ASSERT_OK(target.Write(Point("valve", 1, 2)));
  ASSERT_OK(target->Flush());
  // The second is looked up only when the query reaches it.
  spec.devices.ids = {"pump", "valve"};
  ASSERT_OK_AND_ASSIGN(const Lines expected, target.Query(spec));
  ASSERT_EQ(expected.size(), 5);
  ASSERT_OK_AND_ASSIGN(auto results, target.Start(spec, {&kPump, 1}));
  ASSERT_OK(target.Install(kPump, pieces));
  ASSERT_OK(target->DropShard(kPump));
  EXPECT_EQ(target.DeviceKeys(), 3);
  EXPECT_EQ(LinesOf(spec, *results).value(), expected);
  results.reset();
  EXPECT_EQ(target.DeviceKeys(), 1);
  ExpectNoStrays(target);
}

TEST_F(SnapshotTest, TheSenderMayCompactAndDropTheShardWhileItIsSentAndItsFailureIsReturned) {
  ASSERT_OK_AND_ASSIGN(const auto receiver, target->ReceiveSnapshot(kPump));
  EXPECT_FAILS(source->ExportSnapshot(kPump, [](auto) { return absl::AbortedError("hung up"); }),
               kAborted, "hung up");
  ASSERT_OK(source->ExportSnapshot(kPump, [&](std::string_view piece) {
    VARVE_RETURN_IF_ERROR(source->Seal());
    VARVE_RETURN_IF_ERROR(source->DropShard(kPump));
    return receiver->Add(piece);
  }));
  ASSERT_OK(receiver->Install());
  EXPECT_EQ(target.Everything().value(), installed);
  ExpectNoStrays(source);
}

TEST_F(SnapshotTest, DamagedMissingRepeatedAndForeignPiecesAreRefusedAndLeaveNothing) {
  ASSERT_OK(target.Open());
  const Lines other = source.Export(kPump).value();
  for (size_t i = 0; i < pieces.size(); ++i) {
    Lines damaged = pieces, cut = pieces, missing = pieces, repeated = pieces, mixed = pieces;
    damaged[i][pieces[i].size() / 2] ^= 1;
    cut[i].resize(i % 4);
    missing.erase(missing.begin() + static_cast<int>(i));
    repeated.insert(repeated.begin() + static_cast<int>(i), pieces[i]);
    mixed[i] = other[i];
    EXPECT_FAILS(target.Install(kPump, damaged), kDataLoss, fmt::format("piece {} of", i));
    EXPECT_FAILS(target.Install(kPump, cut), kDataLoss, "checksum");
    EXPECT_FALSE(target.Install(kPump, missing).ok());
    EXPECT_FAILS(target.Install(kPump, repeated), kDataLoss, "came in its place");
    EXPECT_FAILS(target.Install(kPump, mixed), kDataLoss, "another snapshot");
    EXPECT_FAILS(target.Install(kPump, {pieces.data(), i}), kFailedPrecondition, "incomplete");
    ExpectNoStrays(target);
  }
  EXPECT_FAILS(target.Install(kIdle, pieces), kInvalidArgument, "the snapshot is of shard");
  std::string newer = "\x02";
  ByteWriter(newer).Little(Crc32(newer));
  EXPECT_FAILS(target.Install(kPump, {&newer, 1}), kFailedPrecondition, "has version 2");
  EXPECT_EQ(target.Everything().value(), before);
}

TEST_F(SnapshotTest, AFaultAtAnyStepOfAnInstallLeavesTheOldShardOrTheNew) {
  ExpectOldOrNewAfterAnyFault([&](TestStore& store) { return store.Install(kPump, pieces); },
                              installed);
}

TEST_F(SnapshotTest, AFaultAtAnyStepOfADropLeavesTheShardOrNothing) {
  ExpectOldOrNewAfterAnyFault([](TestStore& store) { return store->DropShard(kPump); }, dropped);
}

TEST_F(SnapshotTest, AWriteAcknowledgedAfterAFailedInstallSurvivesOnTheOldShard) {
  bool acknowledged = false;
  const auto attempt = [&](TestStore& store) {
    absl::Status status = store.Install(kPump, pieces);
    acknowledged = !status.ok() && store.Write(Point("pump", 24, 2)).ok();
    return status;
  };
  int cases = 0;
  WithEveryFault([](TestStore& store) { Fill(store, 2); }, attempt,
                 [&](TestStore& store, const absl::Status&) {
                   if (!acknowledged) return;
                   ++cases;
                   ASSERT_OK(store.Open());
                   EXPECT_EQ(store.Everything().value().size(), before.size() + 1);
                 });
  EXPECT_GT(cases, 10);
}

TEST_F(SnapshotTest, ADroppedShardIsGoneWithItsProblemsAndCanStartAfresh) {
  target.fs.FlipByte(target.Files(".tbd").at(0), 30'000);
  ASSERT_FALSE(target->Seal().ok());
  ASSERT_EQ(target->Status().problems.size(), 2);
  ASSERT_OK(target->DropShard(kPump));
  target->Commit(kPump, Sequence{4});
  EXPECT_EQ(target->Epochs(kPump), EpochHistory());
  EXPECT_EQ(target->Shards(), std::vector{kIdle});
  EXPECT_EQ(target->Status().problems, Lines());
  EXPECT_FAILS(target->Query(FragmentOf(WholeTable("one")), {&kPump, 1}), kUnavailable,
               "nothing of shard");
  EXPECT_FAILS(target.Export(kPump), kUnavailable, "nothing of shard");
  ExpectNoStrays(target);
  ASSERT_OK(target.Write(Point("pump", 5, 5)));
  ASSERT_OK(target.Open());
  EXPECT_EQ(target.Everything().value(), (Lines{"idle/ 0 #2 2", "pump/ 5 #2 5"}));
}

TEST_F(SnapshotTest, AQueryThatWaitedForMemoryDoesNotReadAShardThatHasGoneBackMeanwhile) {
  target.options.patience = std::chrono::seconds(60);
  ASSERT_OK(target.Open());
  ASSERT_OK(target.Install(kPump, pieces));
  ASSERT_OK(target.Write(Point("pump", 100, 1)));
  Reservation others(target.budget);
  others.Set(target.budget.limit());
  std::jthread reader([&] {
    EXPECT_FAILS(target->Query(FragmentOf(WholeTable("one")), {&kPump, 1}), kUnavailable,
                 "being rebuilt");
  });
  ASSERT_TRUE(PollUntil([&] { return target.budget.contended(); }));
  ASSERT_OK(target.Install(kPump, pieces));
  others.Set(0);
}

TEST_F(SnapshotTest, OtherShardsQueriesAndBackgroundJobsGoOnWhileAShardIsReplaced) {
  constexpr int64_t kWrites = 300;
  target.options.background = true;
  target.options.patience = std::chrono::seconds(60);
  target.options.flush_after = {};
  target.options.log_retention_bytes = 0;
  ASSERT_OK(target.Open());
  std::jthread writer([&] {
    for (int64_t time = 1; time <= kWrites; ++time) {
      EXPECT_OK(target.Write(Point("idle", time, 1)));
      const auto results = target->Query(FragmentOf(WholeTable("one")), {&kPump, 1});
      // Each install takes the shard back by one write.
      if (absl::IsUnavailable(results.status())) continue;
      EXPECT_GE(LinesOf(WholeTable("one"), **results).value().size(), 3);
    }
  });
  for (int round = 0; round < 30; ++round) {
    ASSERT_OK(target.Install(kPump, pieces));
    ASSERT_OK(target.Write(Point("pump", 100 + round, 1)));
  }
  writer.join();
  target.options.background = false;
  ASSERT_OK(target.Open());
  EXPECT_EQ(target.Everything().value().size(), installed.size() + 1 + kWrites);
  ExpectNoStrays(target);
}

TEST(SchemasTest, ListsTheFieldsOfFilesThenMemtablesThenUncommittedRecords) {
  TestStore store;
  ASSERT_OK(store.Open());
  const auto named = [](std::string_view device, std::string_view field) {
    TableBatch table{"one"};
    const uint32_t row = table.batch.AddRow(table.batch.devices.Add(device, ""), 1);
    table.batch.columns[table.batch.AddField(field, FieldType::kDouble)].Add(row, ToWord(0.5));
    return table;
  };
  ASSERT_OK(store.Write(named("pump", "z")));
  ASSERT_OK(store->Seal());
  ASSERT_OK(store.Write(named("idle", "y")));
  ASSERT_OK(store->Flush());
  ASSERT_OK(store.Write(named("pump", "z")));
  ASSERT_OK(store.Write(named("pump", "x")));
  const TableBatch last = named("pump", "w");
  ASSERT_OK(store->Append({store.NextRecord(EncodeByShard("root", {&last, 1}, 3)[0])}));
  std::map<TableName, std::string> names;
  ASSERT_OK(store->VisitSchemas([&](const TableName& table, const std::vector<Field>& fields) {
    for (const Field& field : fields) names[table] += field.name;
    return absl::OkStatus();
  }));
  EXPECT_EQ(names.at({"root", "one"}), "zyxw");
}

}  // namespace
}  // namespace varve::test
