#include "coordinator/controller/controller.h"

#include <algorithm>
#include <functional>
#include <optional>

#include "common/cluster/map/map_codec.h"
#include "common/cluster/store/local_cluster_store.h"
#include "coordinator/controller/plan_commit.h"
#include "tests/support/manual_clock.h"
#include "tests/support/status_matchers.h"

namespace varve {
namespace {

class ControllerTest : public testing::Test {
 protected:
  struct Coordinator {
    explicit Coordinator(ControllerTest& test, ControllerOptions options = {})
        : watcher(test.store), controller(test.store, watcher, test.clock, metrics, options) {}

    Metrics metrics;
    MapWatcher watcher;
    Controller controller;
  };

  void Join(uint64_t number, std::optional<Claim> claim = {}) {
    const NodeId id{number};
    const Presence presence{.start = Start{1}, .claim = std::move(claim)};
    ASSERT_OK(store.Commit({{},
                            {{NodeKey(id), EncodeNode(id, {IdText(id), "", Start{1}})},
                             {PresenceKey(id), EncodePresence(id, presence)}}}));
  }

  void Delete(const std::string& key) { ASSERT_OK(store.Commit({{}, {{key, std::nullopt}}})); }

  ShardMap Map() { return LoadShardMap(store).value(); }

  int64_t SlotsOn(uint64_t number) {
    return std::ranges::count_if(Map().shards, [&](const ShardRecord& shard) {
      return shard.SlotOf(NodeId{number}) != nullptr;
    });
  }

  bool Await(const std::function<bool()>& condition) {
    const Duration deadline = SystemClock().Elapsed() + std::chrono::seconds(60);
    while (!condition()) {
      if (SystemClock().Elapsed() > deadline) return false;
      observer.AwaitChange(observer.Current(), std::chrono::milliseconds(5));
    }
    return true;
  }

  bool AwaitMetric(const Coordinator& coordinator, const std::string& line) {
    return Await([&] { return coordinator.metrics.Render().find(line) != std::string::npos; });
  }

  LocalClusterStore store;
  test::ManualClock clock;
  MapWatcher observer{store};
};

TEST_F(ControllerTest, SaysWhatItWaitsForAndCreatesAClusterOfManyTransactions) {
  Coordinator one(*this, {.shards = 300});
  Coordinator other(*this, {.shards = 300});
  Join(1);
  Join(2);
  for (Coordinator* coordinator : {&one, &other}) {
    ASSERT_OK(coordinator->watcher.Refresh());
    EXPECT_FAILS(coordinator->controller.waiting_for(), kUnavailable, "2 of the 3");
  }
  Join(3);
  ASSERT_TRUE(Await([&] { return Map().created(); }));
  EXPECT_EQ(SlotsOn(3), 300);
  ASSERT_OK(other.watcher.Refresh());
  EXPECT_OK(other.controller.waiting_for());
}

TEST_F(ControllerTest, AnotherTakesOverWhenTheLeadingOneStops) {
  for (const uint64_t node : {1, 2, 3}) Join(node);
  std::optional<Coordinator> first(std::in_place, *this);
  ASSERT_TRUE(Await([&] { return Map().created(); }));
  const Coordinator second(*this, {.max_moves = 6});
  Join(4);
  ASSERT_TRUE(AwaitMetric(*first, "\nvarve_moves_in_progress 4\n"));
  EXPECT_TRUE(first->controller.leading());
  EXPECT_FALSE(second.controller.leading());

  first.reset();
  ASSERT_TRUE(AwaitMetric(second, "\nvarve_controller_leading 1\n"));
  ASSERT_TRUE(AwaitMetric(second, "\nvarve_moves_started_total 2\n"));
  EXPECT_EQ(SlotsOn(4), 6);
}

TEST_F(ControllerTest, ActsOnThePassingOfTimeAlone) {
  for (const uint64_t node : {1, 2, 3}) Join(node);
  const Coordinator coordinator(*this);
  ASSERT_TRUE(Await([&] { return Map().created(); }));
  Join(4);
  ASSERT_TRUE(Await([&] { return SlotsOn(4) == 4; }));
  Delete(PresenceKey(NodeId{4}));
  ASSERT_TRUE(Await([&] { return Map().nodes.at(NodeId{4}).down_since == clock.WallTime(); }));
  clock.Advance(ControllerOptions().rebuild_after);
  ASSERT_TRUE(Await([&] { return !Map().nodes.contains(NodeId{4}); }));
  EXPECT_EQ(SlotsOn(4), 0);
}

TEST_F(ControllerTest, OneThatSawTheLostMapLetsANewOneRecoverIt) {
  for (const uint64_t node : {1, 2, 3}) Join(node);
  Coordinator old(*this);
  ASSERT_TRUE(Await([&] { return Map().created(); }));
  ASSERT_OK_AND_ASSIGN(const MapWatcher::Map before, old.watcher.Refresh());
  Claim claim{before->cluster, {NodeId{1}, NodeId{2}, NodeId{3}}};
  claim.logs[ShardId{0}] = {Epoch{1}, Sequence{8}};
  Join(1, claim);
  Join(2, claim);
  Delete(std::string(kClusterKey));

  Coordinator restarted(*this);
  ASSERT_TRUE(Await([&] { return restarted.controller.leading(); }));
  ASSERT_OK(restarted.watcher.Refresh());
  EXPECT_FAILS(restarted.controller.waiting_for(), kUnavailable, IdText(NodeId{3}));
  clock.Advance(std::chrono::seconds(10));
  ASSERT_TRUE(Await([&] { return Map().created(); }));
  EXPECT_EQ(Map().cluster, before->cluster);
  EXPECT_EQ(Map().shards[0].epoch, Epoch{1'000'001});
}

TEST_F(ControllerTest, ADeposedControllerChangesNothing) {
  for (const uint64_t node : {1, 2, 3}) Join(node);
  ASSERT_OK_AND_ASSIGN(const Revision old_term, store.CompareAndPut("controller", {}, "a"));
  ASSERT_OK(store.CompareAndPut("controller", old_term, "b"));
  const ShardMap map = Map();
  const Transaction::Condition guard{"controller", old_term};
  ASSERT_OK_AND_ASSIGN(const NewCluster created, PlanCluster(map, {}, ClusterId{1}, {}));
  EXPECT_FAILS(CommitCluster(store, guard, {}, created), kAborted, "");
  EXPECT_FAILS(CommitPlan(store, guard, map, {.nodes = map.nodes}, {}), kAborted, "");
  EXPECT_EQ(Map().revision, map.revision);
}

TEST_F(ControllerTest, DoesNotForgetANodeThatHasComeBack) {
  Join(1);
  const ShardMap map = Map();
  const Plan plan{.forget = {{NodeId{1}, map.nodes.at(NodeId{1}).revision}}};
  EXPECT_FAILS(CommitPlan(store, {"controller"}, map, plan, {}), kAborted, "");
  Delete(PresenceKey(NodeId{1}));
  EXPECT_OK(CommitPlan(store, {"controller"}, map, plan, {}));
  EXPECT_TRUE(Map().nodes.empty());
}

}  // namespace
}  // namespace varve
