#include "tests/storage/test_store.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::SizeIs;

// "pump" has a TsFile, a paged table and a memtable, and "idle" a TsFile in another shard.
class ScrubTest : public testing::Test {
 protected:
  void SetUp() override {
    store.options.scrub_rate = UINT64_MAX;
    ASSERT_OK(store.Open());
    ASSERT_OK(store.Write(Point("idle", 1, 1)));
    ASSERT_OK(store.Write(Point("pump", 1, 1)));
    ASSERT_OK(store->Seal());
    ASSERT_OK(store.Write(Point("pump", 2, 2)));
    ASSERT_OK(store->Flush());
    ASSERT_OK(store.Write(Point("pump", 3, 3)));
    whole = store.Everything().value();
  }

  std::string FileOfPump(std::string_view suffix) {
    for (const std::string& path : store.Files(suffix)) {
      if (path.find(fmt::format("s{:02}", Raw(kPump))) != std::string::npos) return path;
    }
    return "";
  }

  void RunJobsForAWhile() {
    for (int i = 0; i < 3; ++i) {
      store.clock.Advance(std::chrono::seconds(3));
      store->RunDueJobs();
    }
  }

  TestStore store;
  Lines whole;
};

TEST_F(ScrubTest, FindsNothingInASoundStoreAndEveryFlippedByteOfATableFile) {
  ASSERT_OK_AND_ASSIGN(const ScrubReport sound, store->Scrub());
  EXPECT_THAT(sound.damage, IsEmpty());
  EXPECT_GE(sound.checked.bytes,
            store->Status().tsfiles.bytes + store->Status().paged_tables.bytes);

  std::mt19937_64 random(Seed(1));
  for (const char* suffix : {".tsfile", ".idx", ".tbd"}) {
    const std::string path = FileOfPump(suffix);
    // The header of a tree has numbers that differ between copies, and that nothing reads.
    const uint64_t first = path.ends_with(".tsfile") ? 0 : 128;
    for (int i = 0; i < 25; ++i) {
      const uint64_t offset = first + random() % (store.fs.Stat(path)->size - first);
      store.fs.FlipByte(path, offset);
      ASSERT_THAT(store->Scrub()->damage, ElementsAre(HasSubstr(path))) << offset;
      ASSERT_TRUE(store->IsDamaged(kPump));
      ASSERT_FALSE(store->IsDamaged(kIdle));
      store.fs.FlipByte(path, offset);
      ASSERT_OK(store.Open());
    }
  }
}

TEST_F(ScrubTest, WithNoPeerOnlyTheQueriesThatTouchTheFileFailUntilItsTimesAreDeleted) {
  const std::string path = FileOfPump(".tsfile");
  ASSERT_OK(store.fs.RemoveFile(FileOfPump(".idx")));
  QuerySpec spec = WholeTable("one");
  const absl::Status failure = store.Query(spec).status();
  EXPECT_TRUE(absl::IsDataLoss(failure));
  EXPECT_THAT(std::string(failure.message()), HasSubstr(path.substr(0, path.rfind('.'))));
  EXPECT_THAT(store->Status().problems,
              ElementsAre(HasSubstr("from 1970-01-01T00:00:00.000000001Z")));
  spec.range.min = 2;
  EXPECT_THAT(store.Query(spec).value(), SizeIs(2));
  spec = WholeTable("one");
  spec.devices.ids = {"idle"};
  EXPECT_THAT(store.Query(spec).value(), SizeIs(1));

  ASSERT_OK(store.Delete(DeletionOf("", {1, 1})));
  RunJobsForAWhile();
  EXPECT_THAT(store.Everything().value(), SizeIs(2));
  EXPECT_THAT(store->Status().problems, IsEmpty());
  EXPECT_THAT(store.Files(".damaged"), ElementsAre(path + ".damaged"));
}

TEST_F(ScrubTest, ASnapshotReplacesADamagedFileWhichIsSetAside) {
  const std::vector<std::string> pieces = store.Export(kPump).value();
  const std::string path = FileOfPump(".tbd");
  store.fs.FlipByte(path, 20'000);
  EXPECT_TRUE(absl::IsDataLoss(store.Export(kPump).status()));
  EXPECT_TRUE(store->IsDamaged(kPump));
  ASSERT_OK(store.Install(kPump, pieces));
  EXPECT_FALSE(store->IsDamaged(kPump));
  EXPECT_EQ(store.Everything().value(), whole);
  ASSERT_OK(store.Open());
  EXPECT_THAT(store.Files(".damaged"), ElementsAre(path + ".damaged"));
}

TEST_F(ScrubTest, ADamagedPartOfTheLogIsSetAsideOnceItsRecordsAreFlushed) {
  for (const bool in_wal : {true, false}) {
    ASSERT_OK(store.Write(Point("pump", in_wal ? 4 : 5, 4)));
    whole = store.Everything().value();
    if (!in_wal) {
      ASSERT_OK(store->Scrub().status());
    }
    std::vector<std::string> paths = store.Files("");
    std::erase_if(paths, [&](const std::string& path) {
      return path.find(in_wal ? "/wal.0" : fmt::format("/log/s{:02}", Raw(kPump))) ==
                 std::string::npos ||
             path.ends_with(".damaged");
    });
    store.fs.FlipByte(paths.back(), in_wal ? 100 : 300);
    EXPECT_THAT(store->Scrub()->damage, ElementsAre(HasSubstr(paths.back())));
    RunJobsForAWhile();
    EXPECT_THAT(store.Files(".damaged"), Contains(paths.back() + ".damaged"));
    EXPECT_THAT(store->Status().problems, IsEmpty());
    store.Close();
    store.fs.Restart(FaultFileSystem::Loss::kEverything);
    ASSERT_OK(store.Open());
    EXPECT_EQ(store.Everything().value(), whole);
    EXPECT_THAT(store->Scrub()->damage, IsEmpty());
  }
}

TEST_F(ScrubTest, ARecordThatIsNotCommittedOutlastsItsDamagedSegment) {
  const TableBatch batch = Point("pump", 9, 9);
  ASSERT_OK_AND_ASSIGN(const WalTicket ticket,
                       store->Append({store.NextRecord(EncodeByShard("root", {&batch, 1}, 3)[0])}));
  ASSERT_OK(store->Sync(ticket));
  const std::string segment =
      fmt::format("/data/wal/wal.{:06}", LoadCatalog(store->catalog())->first_wal_segment);
  store.fs.FlipByte(segment, 100);
  ASSERT_THAT(store->Scrub()->damage, SizeIs(1));
  RunJobsForAWhile();
  EXPECT_THAT(store.Files(".damaged"), ElementsAre(segment + ".damaged"));
  ASSERT_OK(store.OpenWithoutCommitting());
  EXPECT_EQ(store.Everything().value(), whole);
  ASSERT_OK(store.Open());
  EXPECT_THAT(store.Everything().value(), SizeIs(whole.size() + 1));
}

TEST_F(ScrubTest, AFileThatCannotBeOpenedCountsAsDamagedAndThePassGoesOn) {
  const std::string path = FileOfPump(".tsfile");
  ASSERT_OK(store.fs.RemoveFile(path));
  ASSERT_OK(store.fs.CreateDirectory(path));
  store.fs.FlipByte(FileOfPump(".tbd"), 20'000);
  EXPECT_THAT(store->Scrub()->damage, ElementsAre(HasSubstr(path), HasSubstr(".tbd")));
  EXPECT_THAT(store->Status().problems, SizeIs(2));
}

TEST_F(ScrubTest, ADamagedHeaderOfTheDirectoryIsWrittenAgain) {
  store.fs.FlipByte("/data/turdb.meta", 3);
  EXPECT_THAT(store->Scrub()->damage, ElementsAre(HasSubstr("turdb.meta")));
  ASSERT_OK(store.Open());
  EXPECT_EQ(store.Everything().value(), whole);
}

}  // namespace
}  // namespace varve::test
