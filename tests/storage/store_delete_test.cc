#include <atomic>
#include <numeric>
#include <thread>

#include "tests/storage/test_store.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

std::vector<int64_t> TimesFrom(int64_t first, size_t count) {
  std::vector<int64_t> times(count);
  std::iota(times.begin(), times.end(), first);
  return times;
}

TableBatch Tagged(std::string_view device, std::string_view tags, int64_t time) {
  TableBatch table = Point(device, time, 1);
  table.batch.devices = {};
  table.batch.devices.Add(device, tags);
  return table;
}

QuerySpec OfKind(QueryKind kind) {
  QuerySpec spec = WholeTable("one");
  spec.kind = kind;
  return spec;
}

// Runs once with the data in each place that it can be in when the delete comes.
class DeleteTest : public testing::TestWithParam<std::string_view> {
 protected:
  void SetUp() override { ASSERT_OK(store.Open()); }

  void Settle() {
    if (GetParam() == "memtable") return;
    ASSERT_OK(GetParam() == "paged" ? store->Flush() : store->Seal());
  }

  // Now, and after each thing that can happen to the data.
  void ExpectAlways(const QuerySpec& spec, const Lines& expected) {
    EXPECT_EQ(store.Query(spec).value(), expected) << "at once";
    ASSERT_OK(store.Open());
    EXPECT_EQ(store.Query(spec).value(), expected) << "after a replay";
    ASSERT_OK(store->Flush());
    EXPECT_EQ(store.Query(spec).value(), expected) << "after a flush";
    ASSERT_OK(store.Open());
    EXPECT_EQ(store.Query(spec).value(), expected) << "after a restart";
    ASSERT_OK(store->Seal());
    EXPECT_EQ(store.Query(spec).value(), expected) << "after a seal";
  }

  TestStore store;
};

INSTANTIATE_TEST_SUITE_P(From, DeleteTest, testing::Values("memtable", "paged", "sealed"),
                         [](const auto& each) { return std::string(each.param); });

TEST_P(DeleteTest, APointWrittenAfterADeleteStays) {
  ASSERT_OK(store.Write(Point("pump", 5, 1)));
  Settle();
  ASSERT_OK(store.Delete(DeletionOf("", {0, 10})));
  ASSERT_OK(store.Write(Point("pump", 5, 2)));
  ExpectAlways(WholeTable("one"), {"pump/ 5 #2 2"});
}

TEST_P(DeleteTest, TheLastValueGoesBackToWhatIsLeftAndNotToALateWrite) {
  ASSERT_OK(store.Write(Point("pump", 200, 2)));
  ASSERT_OK(store.Write(Point("pump", 600, 6)));
  Settle();
  EXPECT_THAT(store.Query(OfKind(QueryKind::kLast)).value(), ElementsAre("pump/ 600 #2 6"));
  ASSERT_OK(store.Delete(DeletionOf("pump", {401})));
  ASSERT_OK(store.Write(Point("pump", 100, 1)));
  ExpectAlways(OfKind(QueryKind::kLast), {"pump/ 200 #2 2"});
}

TEST_P(DeleteTest, GoesByTheTagsThatDevicesHadAtTheTime) {
  ASSERT_OK(store.Write(Tagged("leaves", "site=a", 1)));
  ASSERT_OK(store.Write(Tagged("leaves", "site=a", 20)));
  ASSERT_OK(store.Write(Tagged("joins", "site=b", 1)));
  Settle();
  Deletion deletion = DeletionOf("", {0, 10});
  deletion.devices.tags = {{"site", "a"}};
  ASSERT_OK(store.Delete(deletion));
  ASSERT_OK(store.Write(Tagged("leaves", "site=b", 21)));
  ASSERT_OK(store.Write(Tagged("joins", "site=a", 2)));
  QuerySpec moved = WholeTable("one");
  moved.devices.tags = {{"site", "b"}};
  ExpectAlways(moved, {"leaves/site=b 20 #2 1", "leaves/site=b 21 #2 1"});
  EXPECT_EQ(store.Everything()->size(), 4);
}

TEST_P(DeleteTest, ADeviceWithNothingLeftIsForgottenWithItsTags) {
  for (const char* device : {"gone", "back", "kept"})
    ASSERT_OK(store.Write(Tagged(device, "site=a", 1)));
  Settle();
  ASSERT_OK(store.Delete(DeletionOf("gone")));
  ASSERT_OK(store.Delete(DeletionOf("back", {0, 5})));
  ASSERT_OK(store.Write(Point("back", 9, 1)));
  ExpectAlways(OfKind(QueryKind::kDevices), {"back/", "kept/site=a"});
  EXPECT_EQ(store->Status().devices, 2);
  EXPECT_EQ(store.DeviceKeys(), 2);
}

TEST_P(DeleteTest, ADropRevokesItsTokenForGoodAndFreesTheFieldsTypes) {
  constexpr Token kOld{7};
  ASSERT_OK(store.Write(Point("pump", 1, 1)));
  Settle();
  Deletion drop = DeletionOf("");
  drop.cause = DeletionCause::kDrop;
  drop.revoked = {kOld};
  ASSERT_OK(store.Delete(drop));
  TableBatch retyped = Point("pump", 2, 3);
  retyped.batch.fields[0].type = retyped.batch.columns[0].type = FieldType::kInt32;
  ASSERT_OK(store.Write(retyped));
  const std::vector<Field> fields = {{"l", FieldType::kInt32}};
  std::map<TableName, std::vector<Field>> schemas;
  ASSERT_OK(store->VisitSchemas([&](const TableName& table, const std::vector<Field>& stored) {
    schemas[table] = stored;
    return absl::OkStatus();
  }));
  EXPECT_EQ(schemas.at({"root", "one"}), fields);

  QuerySpec spec = WholeTable("one");
  spec.fields = {{"l", FieldType::kInt64}, fields[0]};
  ExpectAlways(spec, {"pump/ 2 #1 3"});
  spec.token = kOld;
  EXPECT_TRUE(absl::IsAborted(store.Query(spec).status()));
  TestStore peer;
  ASSERT_OK(peer.Open());
  ASSERT_OK(peer.Install(kPump, store.Export(kPump).value()));
  ASSERT_OK(peer.Open());
  EXPECT_TRUE(absl::IsAborted(peer->CheckTokens(kPump, {&kOld, 1})));
}

TEST(PurgeTest, SpaceComesBackUnaskedButNotFromUnderARunningQuery) {
  TestStore store;
  ASSERT_OK(store.Open());
  ASSERT_OK(store.Write(Points("pump", TimesFrom(0, 1000), 1)));
  ASSERT_OK(store->Seal());
  const QuerySpec all = WholeTable("one");
  ASSERT_OK_AND_ASSIGN(auto running, store.Start(all, store->Shards()));
  const auto stored_points = [&] {
    return LoadCatalog(store->catalog())->shards[kPump].files.at(0).points;
  };

  ASSERT_OK(store.Delete(DeletionOf("pump", {10, 989})));
  store->RunDueJobs();
  EXPECT_EQ(stored_points(), 1000);
  store.clock.Advance(std::chrono::seconds(10));
  store->RunDueJobs();
  EXPECT_EQ(stored_points(), 20);

  // This drops the tombstone, which the old file would still need.
  ASSERT_OK(store.Write(Point("pump", 2000, 1)));
  ASSERT_OK(store.Delete(DeletionOf("")));
  store.fs.TakeReading();
  store->RunDueJobs();
  EXPECT_EQ(store.fs.TakeReading().bytes, 0);
  EXPECT_EQ(store->Status().tsfiles.files + store->Status().paged_tables.files, 0);
  EXPECT_EQ(LinesOf(all, *running)->size(), 1000);
  running.reset();
  EXPECT_THAT(store.Files(".tsfile"), IsEmpty());
}

TEST(RetentionTest, FilesSpanATenthOfItAndExpireWithoutBeingRewritten) {
  TestStore store;
  ASSERT_OK(store.Open());
  ASSERT_OK(store.Write(Points("pump", TimesFrom(0, 1500), 1)));
  ASSERT_OK(store.Write(Points("pump", std::vector<int64_t>{1'000'000, kMaxTime}, 1)));
  ASSERT_OK(store->Seal());
  const auto cut = [&](int64_t cutoff) {
    Deletion deletion = DeletionOf("", {kMinTime, cutoff});
    deletion.cause = DeletionCause::kRetention;
    deletion.retention = 1000;
    EXPECT_OK(store.Delete(deletion));
    store.clock.Advance(std::chrono::hours(1));
    store->RunDueJobs();
    return LoadCatalog(store->catalog())->shards[kPump].files;
  };

  const std::vector<FileInfo> split = cut(499);
  ASSERT_EQ(split.size(), 11);
  for (size_t i = 0; i < 10; ++i) {
    const auto first = static_cast<int64_t>(500 + 100 * i);
    EXPECT_EQ(split[i].times, (TimeRange{first, first + 99}));
  }
  const std::vector<FileInfo> later = cut(749);
  ASSERT_EQ(later.size(), 9);
  EXPECT_EQ(later.front().number, split[2].number);
  EXPECT_EQ(store.Everything()->size(), 752);
}

TEST(DeleteFaultTest, AFaultAtAnyStepOfFlushingAndPurgingBringsNothingBack) {
  Model model;
  const auto prepare = [&](TestStore& store) {
    model = {};
    const auto write = [&](const TableBatch& batch) {
      ASSERT_OK(store.Write(batch));
      model.Write(batch);
    };
    ASSERT_OK(store.Open());
    write(Tagged("pump", "site=a", 1));
    write(Tagged("pump", "site=a", 50));
    ASSERT_OK(store->Flush());
    // Without tags, so only the catalog knows that the delete is for it.
    write(Point("pump", 2, 1));
    for (Deletion deletion : {DeletionOf("", {0, 10}), DeletionOf("")}) {
      deletion.devices.tags = {{"site", "a"}};
      ASSERT_OK(store.Delete(deletion));
      model.Delete(deletion);
      write(Point("pump", 3, deletion.range.max == 10 ? 4 : 5));
    }
  };
  WithEveryFault(
      prepare,
      [](TestStore& store) {
        VARVE_RETURN_IF_ERROR(store->Flush());
        return store->Seal();
      },
      [&](TestStore& store, const absl::Status& /*outcome*/) {
        ASSERT_OK(store.Open());
        ASSERT_EQ(store.Everything().value(), Everything(model));
        ASSERT_OK(store->Seal());
        ASSERT_EQ(store.Everything().value(), Everything(model));
        ASSERT_EQ(store->Status().devices, 1);
      });
}

TEST(PurgeTest, ConcurrentDeletesQueriesScrubsAndBackgroundJobsBringNothingBack) {
  constexpr int64_t kRounds = 120;
  constexpr int64_t kRows = 50;
  TestStore store(/*memory_limit=*/2 << 20);
  store.options.background = true;
  store.options.patience = std::chrono::seconds(60);
  store.options.max_open_files = 4;
  ASSERT_OK(store.Open());

  // Each round leaves only its first point.
  std::atomic<int64_t> done = 0;
  const std::jthread changer([&] {
    for (; done < kRounds; ++done) {
      EXPECT_OK(store.Write(Points("pump", TimesFrom(done * kRows, kRows), 1)));
      EXPECT_OK(store.Delete(DeletionOf("pump", {done * kRows + 1})));
      store.clock.Advance(std::chrono::seconds(1));
    }
  });
  for (int64_t rounds = 0, turn = 0; rounds < kRounds; ++turn) {
    rounds = done;
    QuerySpec spec = WholeTable("one");
    spec.range.max = rounds * kRows - 1;
    spec.descending = turn % 2 == 0;
    ASSERT_OK_AND_ASSIGN(const Lines lines, store.Query(spec));
    ASSERT_EQ(std::ssize(lines), rounds);
    if (turn % 16 != 0) continue;
    ASSERT_OK_AND_ASSIGN(const ScrubReport report, store->Scrub());
    ASSERT_THAT(report.damage, IsEmpty());
  }
}

}  // namespace
}  // namespace varve::test
