#include "coordinator/controller/creation.h"

#include "tests/support/status_matchers.h"

namespace varve {
namespace {

constexpr ClusterId kFresh{5};
constexpr ClusterRecord kOld{ClusterId{9}, 2, 3};
constexpr NodeId kA{1};
constexpr NodeId kB{2};
constexpr NodeId kC{3};
constexpr NodeId kD{4};
constexpr Start kStart{6};
constexpr Duration kLong = std::chrono::seconds(10);

void Join(ShardMap& map, NodeId node, std::optional<Claim> claim = {}) {
  map.nodes[node] = {.start = kStart};
  map.present[node] = {kStart, claim ? claim->cluster.id : ClusterId{}, false, std::move(claim)};
}

// A log of shard 0.
std::map<ShardId, LogPosition> LogTo(uint64_t epoch, uint64_t sequence) {
  return {{ShardId{0}, {Epoch{epoch}, Sequence{sequence}}}};
}

TEST(CreationTest, WaitsForEnoughNodesAndStartsInSync) {
  ShardMap map;
  for (const NodeId node : {kA, kB, kC}) Join(map, node);
  map.present[kC].leaving = true;
  EXPECT_FAILS(PlanCluster(map, {}, kFresh, kLong), kUnavailable, "2 of the 3");
  Join(map, kC);
  EXPECT_FAILS(PlanCluster(map, {.shards = 0}, kFresh, {}), kInvalidArgument, "1 to 4096 shards");

  ASSERT_OK_AND_ASSIGN(const NewCluster created, PlanCluster(map, {}, kFresh, {}));
  EXPECT_EQ(created.cluster, (ClusterRecord{kFresh, 16, 3}));
  ASSERT_EQ(created.shards.size(), 16);
  for (const ShardRecord& shard : created.shards) {
    EXPECT_EQ(shard.epoch, Epoch{1});
    EXPECT_EQ(shard.leader, (Member{shard.preferred, kStart}));
    ASSERT_EQ(shard.in_sync.size(), 3);
    for (const Member& member : shard.in_sync) EXPECT_TRUE(map.IsUp(member));
  }
}

TEST(CreationTest, NeverReplacesAClusterThatANodeRemembers) {
  ShardMap map;
  for (const NodeId node : {kA, kB, kC, kD}) Join(map, node);
  map.present[kD].cluster = kOld.id;
  EXPECT_FAILS(PlanCluster(map, {}, kFresh, kLong), kUnavailable, "--recover");
}

TEST(CreationTest, AdoptsASingleServersDirectoryAtOnce) {
  ShardMap map;
  Join(map, kA, Claim{{kOld.id, 2, 0}, {kA}, LogTo(3, 7)});
  Join(map, kB);
  ASSERT_OK_AND_ASSIGN(const NewCluster created, PlanCluster(map, {}, kFresh, {}));
  EXPECT_EQ(created.cluster, kOld);
  ASSERT_EQ(created.shards.size(), 2);
  for (const ShardRecord& shard : created.shards) {
    EXPECT_EQ(shard.epoch, Epoch{1'000'003});
    EXPECT_EQ(shard.replicas, std::vector{Slot{kA}});
    EXPECT_EQ(shard.leader, (Member{kA, kStart}));
    EXPECT_EQ(shard.in_sync, std::vector{shard.leader});
  }
}

TEST(CreationTest, DoesWithoutOneNodeAfterAWhileButNeverTwo) {
  ShardMap map;
  Join(map, kA, Claim{kOld, {kA, kB}});
  Join(map, kB, Claim{kOld, {kB, kC, kD}});
  EXPECT_FAILS(PlanCluster(map, {}, kFresh, kLong), kUnavailable, IdText(kC) + ", " + IdText(kD));
  Join(map, kC, Claim{kOld, {kC}});
  EXPECT_FAILS(PlanCluster(map, {}, kFresh, kLong - Duration(1)), kUnavailable, IdText(kD));
  EXPECT_OK(PlanCluster(map, {}, kFresh, kLong));
  Join(map, kD, Claim{kOld, {kD}});
  EXPECT_OK(PlanCluster(map, {}, kFresh, {}));
}

TEST(CreationTest, NeedsEveryNodeOfAnUnreplicatedCluster) {
  ShardMap map;
  Join(map, kA, Claim{{kOld.id, 2, 1}, {kA, kB}});
  EXPECT_FAILS(PlanCluster(map, {}, kFresh, kLong), kUnavailable, IdText(kB));
}

TEST(CreationTest, WaitsWhileClaimsNameDifferentClusters) {
  ShardMap map;
  Join(map, kA, Claim{kOld, {kA}});
  Join(map, kB, Claim{{ClusterId{10}, 2, 0}, {kB}});
  EXPECT_FAILS(PlanCluster(map, {}, kFresh, kLong), kUnavailable, "different clusters");
}

TEST(CreationTest, OnlyTheMostAdvancedLogsAreInSync) {
  ShardMap map;
  Join(map, kA, Claim{kOld, {kA}, LogTo(4, 20)});
  Join(map, kB, Claim{kOld, {kB}, LogTo(3, 90)});
  Join(map, kC, Claim{kOld, {kC}, LogTo(4, 20)});
  Join(map, kD, Claim{kOld, {kD}, LogTo(4, 19)});
  ASSERT_OK_AND_ASSIGN(const NewCluster created, PlanCluster(map, {.replicas = 1}, kFresh, {}));
  EXPECT_EQ(created.cluster, kOld);
  const ShardRecord& shard = created.shards[0];
  EXPECT_EQ(shard.epoch, Epoch{1'000'004});
  EXPECT_EQ(shard.in_sync, (std::vector<Member>{{kC, kStart}, {kA, kStart}}));
  EXPECT_NE(shard.InSync(shard.leader.node), nullptr);
  EXPECT_EQ(shard.replicas, (std::vector<Slot>{{kC}, {kA}, {kD}, {kB, {}, true}}));
}

TEST(CreationTest, AShardStaysDownIfItsOnlyWholeCopiesMayBeAbsentOrDamaged) {
  ShardMap map;
  Join(map, kB, Claim{kOld, {kA, kB, kC}, LogTo(4, 10), {ShardId{0}}});
  Join(map, kC, Claim{kOld, {kA, kB, kC}, LogTo(4, 15)});
  const ShardRecord down = PlanCluster(map, {}, kFresh, kLong).value().shards[0];
  EXPECT_EQ(down, (ShardRecord{.epoch = Epoch{1'000'004}, .replicas = {{kC}, {kB}, {kA}}}));

  Join(map, kA, Claim{kOld, {kA, kB, kC}, LogTo(4, 20)});
  const ShardRecord whole = PlanCluster(map, {}, kFresh, kLong).value().shards[0];
  EXPECT_EQ(whole.in_sync, (std::vector<Member>{{kA, kStart}}));
}

TEST(CreationTest, AShardThatNoClaimantHoldsStaysDownAndKeepsTheAbsentNodesCopy) {
  ShardMap map;
  Join(map, kA, Claim{kOld, {kA, kB, kC}, LogTo(4, 20)});
  Join(map, kB, Claim{kOld, {kA, kB, kC}, LogTo(4, 20)});
  ASSERT_OK_AND_ASSIGN(const NewCluster created, PlanCluster(map, {}, kFresh, kLong));
  EXPECT_EQ(created.shards[1], (ShardRecord{.epoch = Epoch{1'000'004}, .replicas = {{kC}}}));

  map.cluster = created.cluster;
  map.shards = created.shards;
  EXPECT_FALSE(PlanChanges(map, {}, 1).shards.contains(ShardId{1}));
}

}  // namespace
}  // namespace varve
