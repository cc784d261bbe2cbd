#include "common/cluster/map/map_watcher.h"

#include <future>

#include "tests/common/cluster/faulty_store.h"
#include "tests/common/cluster/sample_map.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

class MapWatcherTest : public testing::Test {
 protected:
  LocalClusterStore local_;
  LocalClusterStore replacement_;
  FaultyStore store_{local_};
};

TEST_F(MapWatcherTest, FollowsPutsAndDeletesWithOneRead) {
  MapWatcher watcher(store_, {}, kNever);
  MapWatcher::Map map = watcher.AwaitChange(nullptr, kPatience);
  ASSERT_NE(map, nullptr);
  EXPECT_FALSE(map->created());

  ASSERT_OK_AND_ASSIGN(const Revision revision, PutMap(local_, 3));
  map = watcher.AwaitChange(map, kPatience);
  EXPECT_EQ(map->revision, revision);
  EXPECT_EQ(map->shards.at(0), (ShardRecord{.epoch = Epoch{3}, .revision = revision}));

  const NodeId node{5};
  ASSERT_OK(local_.CompareAndPut(PresenceKey(node), Revision{}, EncodePresence(node, {})));
  map = watcher.AwaitChange(map, kPatience);
  EXPECT_TRUE(map->present.contains(node));
  ASSERT_OK(local_.Commit({{}, {{PresenceKey(node)}}}));
  map = watcher.AwaitChange(map, kPatience);
  EXPECT_TRUE(map->present.empty());

  EXPECT_EQ(store_.reads, 1);
  EXPECT_EQ(watcher.Refresh().value(), map);
}

TEST_F(MapWatcherTest, RefreshSeesEveryEarlierChangeAndMapsNeverGoBack) {
  Revision last{};
  MapWatcher watcher(store_, [&](const MapWatcher::Map& map) {
    EXPECT_GT(map->revision, std::exchange(last, map->revision));
  });
  std::vector<std::jthread> threads;
  for (int i = 0; i < 4; ++i) {
    threads.emplace_back([&] {
      for (int round = 0; round < 200; ++round) {
        ASSERT_OK_AND_ASSIGN(const Revision revision, PutMap(local_, 1));
        ASSERT_GE(watcher.Refresh().value()->revision, revision);
      }
    });
  }
}

TEST_F(MapWatcherTest, ReadsAgainWhenItsWatchFallsBehindTheHistory) {
  std::promise<void> go;
  MapWatcher watcher(store_, [gate = go.get_future().share()](auto&) { gate.wait(); }, kNever);
  watcher.AwaitChange(nullptr, kPatience);
  EXPECT_OK(PutMap(local_, 2));
  for (size_t i = 0; i < LocalClusterStore::kHistoryRevisions; ++i) {
    EXPECT_OK(local_.Commit({{}, {{"other", ""}}}));
  }
  go.set_value();
  EXPECT_TRUE(SeesEpoch(watcher, 2));
}

TEST_F(MapWatcherTest, CatchesUpBehindASilentWatch) {
  store_.silent = true;
  MapWatcher watcher(store_, {}, std::chrono::milliseconds(10));
  watcher.AwaitChange(nullptr, kPatience);
  ASSERT_OK(PutMap(local_, 2));
  EXPECT_TRUE(SeesEpoch(watcher, 2));
}

TEST_F(MapWatcherTest, KeepsTheLastMapWhileTheStoreIsDown) {
  ASSERT_OK(PutMap(local_, 2));
  MapWatcher watcher(store_, {}, kNever);
  ASSERT_TRUE(SeesEpoch(watcher, 2));
  store_.down = true;
  EXPECT_FAILS(watcher.Refresh(), kUnavailable, "down");
  EXPECT_FAILS(watcher.health(), kUnavailable, "down");
  EXPECT_EQ(EpochSeen(watcher), 2);
  store_.down = false;
  EXPECT_TRUE(PollUntil([&] { return watcher.health().ok(); }));
}

TEST_F(MapWatcherTest, KeepsTheLastMapUntilALostOneIsRebuilt) {
  for (int i = 0; i < 20; ++i) ASSERT_OK(PutMap(local_, 5));
  MapWatcher watcher(store_, {}, kNever);
  ASSERT_TRUE(SeesEpoch(watcher, 5));

  store_.target = &replacement_;
  EXPECT_FAILS(watcher.Refresh(), kFailedPrecondition, "no longer holds cluster");
  ASSERT_OK(PutMap(replacement_, 9, ClusterId{8}));
  EXPECT_FAILS(watcher.Refresh(), kFailedPrecondition, "no longer holds cluster");
  ASSERT_OK(PutMap(replacement_, 4));
  EXPECT_FAILS(watcher.Refresh(), kFailedPrecondition, "older record of shard 0");
  EXPECT_EQ(EpochSeen(watcher), 5);

  ASSERT_OK(PutMap(replacement_, 6));
  EXPECT_TRUE(SeesEpoch(watcher, 6));
  EXPECT_OK(watcher.health());
}

TEST_F(MapWatcherTest, RefusesABackupWithAnEarlierRecordOfTheSameEpoch) {
  ASSERT_OK(PutMap(replacement_, 5));
  ASSERT_OK_AND_ASSIGN(const Revision revision, PutMap(local_, 5));
  const ShardRecord later{.epoch = Epoch{5}, .preferred = NodeId{1}, .revision = revision};
  ASSERT_OK(local_.Commit(ShardUpdate(ShardId{0}, later)));
  MapWatcher watcher(store_, {}, kNever);
  ASSERT_TRUE(SeesEpoch(watcher, 5));
  store_.target = &replacement_;
  EXPECT_FAILS(watcher.Refresh(), kFailedPrecondition, "older record of shard 0");
}

TEST_F(MapWatcherTest, KeepsTheLastMapWhileARecordIsDamaged) {
  ASSERT_OK(PutMap(local_, 2));
  MapWatcher watcher(store_, {}, kNever);
  ASSERT_TRUE(SeesEpoch(watcher, 2));
  ASSERT_OK(local_.Commit({{}, {{ShardKey(ShardId{0}), "\x01"}}}));
  ASSERT_TRUE(PollUntil([&] { return !watcher.health().ok(); }));
  EXPECT_FAILS(watcher.health(), kDataLoss, "map/shards/0000");
  EXPECT_EQ(EpochSeen(watcher), 2);
  ASSERT_OK(PutMap(local_, 3));
  EXPECT_TRUE(SeesEpoch(watcher, 3));
}

}  // namespace
}  // namespace varve::test
