#include <algorithm>

#include "query/released/translation.h"
#include "tests/storage/test_store.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

// In order, by name.
using Objects = std::vector<std::pair<std::string, std::string>>;

// Returns the number of bytes that were sent.
uint64_t BringUpToDate(TestStore& store, Objects& objects) {
  const std::map<std::string, std::string> earlier(objects.begin(), objects.end());
  std::set<std::string> known;
  for (const auto& [name, bytes] : std::exchange(objects, {})) known.insert(name);
  uint64_t sent = 0;
  EXPECT_OK(store->BackUp(kPump, known, [&](const BackupPart& part) {
    auto object = std::ranges::find(objects, part.object, &Objects::value_type::first);
    if (object == objects.end()) object = objects.emplace(object, part.object, "");
    object->second += part.known ? earlier.at(object->first) : part.data;
    sent += part.data.size();
    return absl::OkStatus();
  }));
  return sent;
}

absl::StatusOr<Lines> ReadBack(TestStore& host, const Objects& objects) {
  VARVE_ASSIGN_OR_RETURN(const auto backup, host->Unpack(kPump));
  for (const auto& [name, bytes] : objects) {
    for (size_t at = 0; at < bytes.size(); at += 5000) {
      VARVE_RETURN_IF_ERROR(backup->Add({name, std::string_view(bytes).substr(at, 5000)}));
    }
  }
  VARVE_ASSIGN_OR_RETURN(StreamPtr results, backup->Query(FragmentOf(WholeTable("one")).scan));
  return LinesOf(WholeTable("one"), *ToReleasedResult(WholeTable("one"), std::move(results)));
}

class BackupTest : public testing::Test {
 protected:
  void SetUp() override {
    ASSERT_OK(store.Open());
    ASSERT_OK(host.Open());
    ASSERT_OK(store.Write(Point("pump", 1, 1)));
    ASSERT_OK(store.Write(Point("pump", 2, 1)));
    ASSERT_OK(store->Seal());
    ASSERT_OK(store.Write(Point("pump", 2, 2)));
    BringUpToDate(store, objects);
  }

  TestStore store;
  TestStore host;
  Objects objects;
};

TEST_F(BackupTest, ALaterOneSendsOnlyWhatIsNewAndHidesWhatWasDeletedFromTheOld) {
  EXPECT_EQ(ReadBack(host, objects).value(), store.Everything().value());
  ASSERT_OK(store.Delete(DeletionOf("pump", {1, 1})));
  EXPECT_LT(BringUpToDate(store, objects), 1000);
  EXPECT_THAT(ReadBack(host, objects).value(), testing::ElementsAre("pump/ 2 #2 2"));

  std::mt19937_64 random(Seed(1));
  for (int round = 0; round < 12; ++round) {
    for (int i = 0; i < 4; ++i) ASSERT_OK(store.Write(RandomBatch(random, 60)));
    ASSERT_OK(store.Delete(RandomDeletion(random)));
    if (round % 3 == 0) store->RunDueJobs();
    BringUpToDate(store, objects);
    ASSERT_OK_AND_ASSIGN(const auto results, store.Start(WholeTable("one"), {&kPump, 1}));
    ASSERT_EQ(ReadBack(host, objects).value(), LinesOf(WholeTable("one"), *results).value());
  }
}

TEST_F(BackupTest, AnObjectThatIsMissingCutOrDamagedIsRefusedAndLeavesNothing) {
  ASSERT_EQ(objects.size(), 4);
  for (size_t i = 0; i < objects.size(); ++i) {
    std::vector<Objects> harmed(4, objects);
    harmed[0].erase(harmed[0].begin() + static_cast<ptrdiff_t>(i));
    harmed[1][i].second.pop_back();
    harmed[2][i].second += 'x';
    harmed[3][i].second[objects[i].second.size() / 2] ^= 1;
    for (const Objects& each : harmed) {
      EXPECT_TRUE(absl::IsDataLoss(ReadBack(host, each).status()))
          << i << " " << &each - harmed.data();
    }
  }
  for (const char* suffix : {".tbd", ".idx", ".tsfile", ".damaged"})
    EXPECT_EQ(host.Files(suffix), Lines());
  EXPECT_EQ(host.DeviceKeys(), 0);
  EXPECT_TRUE(host->Shards().empty());
}

}  // namespace
}  // namespace varve::test
