#include "coordinator/controller/plan.h"

#include <algorithm>
#include <random>

#include "coordinator/controller/accept_loss.h"
#include "tests/coordinator/controller/model_cluster.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve {
namespace {

using test::ModelCluster;

constexpr NodeId kFirst{1};
constexpr NodeId kSecond{2};
constexpr NodeId kThird{3};
constexpr Duration kRebuildAfter = ControllerOptions().rebuild_after;

// Returns how many moves that took.
uint32_t WaitOutTheDown(ModelCluster& cluster) {
  const uint32_t moves = cluster.Settle();
  cluster.Advance(kRebuildAfter);
  return moves + cluster.Settle();
}

std::vector<NodeId> Preferred(const ModelCluster& cluster) {
  std::vector<NodeId> nodes;
  for (const ShardRecord& shard : cluster.map.shards) nodes.push_back(shard.preferred);
  return nodes;
}

TEST(PlanTest, ANewClusterNeedsNoChange) {
  const ModelCluster cluster("     ");
  EXPECT_TRUE(cluster.Peek().empty());
  cluster.ExpectBalanced();
}

TEST(PlanTest, GrowingMovesOnlyWhatTheNewNodesReceive) {
  ModelCluster cluster("   ");
  cluster.Add();
  EXPECT_EQ(cluster.Settle(), 12);
  cluster.ExpectBalanced();
  for (int i = 0; i < 4; ++i) cluster.Add();
  EXPECT_EQ(cluster.Settle(), 24);
  cluster.ExpectBalanced();
}

TEST(PlanTest, LimitsBalancingMovesInAll) {
  ModelCluster cluster("   ", {.max_moves = 2});
  cluster.Add();
  cluster.Add();
  EXPECT_EQ(cluster.Control().moves_started, 2);
  const Plan next = cluster.Control();
  EXPECT_TRUE(next.empty());
  EXPECT_TRUE(next.moves_due);
}

TEST(PlanTest, LimitsRepairsPerReceivingNode) {
  ModelCluster cluster("   ", {.shards = 64, .max_moves = 1});
  const NodeId a = cluster.Add();
  const NodeId b = cluster.Add();
  cluster.Drain(kFirst);
  cluster.Control();
  cluster.Control();
  EXPECT_EQ(cluster.SlotsOn(a), 4);
  EXPECT_EQ(cluster.SlotsOn(b), 4);
}

TEST(PlanTest, DrainsANodeAndForgetsItOnceItStops) {
  ModelCluster cluster("    ");
  cluster.Drain(kSecond);
  EXPECT_EQ(cluster.Settle(), 12);
  cluster.ExpectBalanced();
  EXPECT_TRUE(cluster.map.nodes.contains(kSecond));
  cluster.Kill(kSecond);
  cluster.Settle();
  EXPECT_FALSE(cluster.map.nodes.contains(kSecond));
}

TEST(PlanTest, ReplicasStayWhileThereIsNowhereToGo) {
  ModelCluster cluster("   ");
  cluster.Drain(kFirst);
  cluster.Kill(kSecond);
  EXPECT_EQ(WaitOutTheDown(cluster), 0);
  EXPECT_EQ(cluster.SlotsOn(kFirst), 16);
  EXPECT_EQ(cluster.SlotsOn(kSecond), 16);

  cluster.Add();
  EXPECT_EQ(cluster.Settle(), 16);
  EXPECT_EQ(cluster.SlotsOn(kSecond), 0) << "the lost node is replaced before the draining one";
  cluster.Add();
  EXPECT_EQ(cluster.Settle(), 16);
  cluster.ExpectBalanced();
}

TEST(PlanTest, RebuildsOnlyAfterTheDelay) {
  ModelCluster cluster("    ");
  cluster.Kill(kFirst);
  cluster.Settle();
  cluster.Advance(kRebuildAfter - Duration(1));
  EXPECT_EQ(cluster.Settle(), 0);
  cluster.Advance(Duration(1));
  EXPECT_EQ(cluster.Settle(), 12);
  cluster.ExpectBalanced();
  EXPECT_FALSE(cluster.map.nodes.contains(kFirst));
}

TEST(PlanTest, RebuildsTwoLostNodes) {
  ModelCluster cluster("      ");
  cluster.Kill(kFirst);
  cluster.Kill(kSecond);
  EXPECT_EQ(WaitOutTheDown(cluster), 16);
  cluster.ExpectBalanced();
}

TEST(PlanTest, ReplacesANodeThatNeverFinishesLeaving) {
  ModelCluster cluster("    ");
  cluster.map.present[kFirst].leaving = true;
  EXPECT_EQ(cluster.Settle(), 0);
  EXPECT_EQ(WaitOutTheDown(cluster), 12);
  cluster.ExpectHealthy();
}

TEST(PlanTest, ANodeThatIsDownHoldsUpBalancingButNotDraining) {
  ModelCluster cluster("     ");
  cluster.Kill(kFirst);
  const uint32_t held = cluster.SlotsOn(kFirst);
  cluster.Add();
  EXPECT_EQ(cluster.Settle(), 0);
  EXPECT_TRUE(cluster.Peek().moves_due);

  const uint32_t to_drain = cluster.SlotsOn(kSecond);
  cluster.Drain(kSecond);
  EXPECT_EQ(cluster.Settle(), to_drain);
  EXPECT_EQ(cluster.SlotsOn(kFirst), held);
  cluster.Restart(kFirst);
  cluster.Settle();
  cluster.ExpectBalanced();
}

TEST(PlanTest, MassExpiryAndRestartsChangeNoShard) {
  ModelCluster cluster("abcab");
  const std::vector<NodeId> preferred = Preferred(cluster);
  for (const auto& [id, presence] : std::exchange(cluster.map.present, {})) {
    EXPECT_EQ(cluster.Settle(), 0);
    EXPECT_NE(cluster.map.nodes[id].down_since, 0);
    cluster.map.present[id] = presence;
    EXPECT_EQ(cluster.Settle(), 0);
    EXPECT_EQ(cluster.map.nodes[id].down_since, 0);
    EXPECT_EQ(Preferred(cluster), preferred);
  }
  for (const auto& [id, node] : cluster.map.nodes) {
    cluster.map.present[id].leaving = true;
    EXPECT_EQ(cluster.Settle(), 0);
    cluster.Restart(id);
    EXPECT_EQ(cluster.Settle(), 0);
    EXPECT_EQ(Preferred(cluster), preferred);
  }
  cluster.ExpectHealthy();
}

TEST(PlanTest, RebuildsAWipedNodeAtOnceEvenIfItsOldLeaseLingers) {
  ModelCluster cluster("   ");
  cluster.Add(' ', cluster.map.nodes[kFirst].address);
  EXPECT_EQ(cluster.Settle(), 0);
  EXPECT_TRUE(cluster.Peek().moves_due);
  cluster.Kill(kFirst);
  EXPECT_EQ(cluster.Settle(), 16);
  cluster.ExpectBalanced();
  EXPECT_FALSE(cluster.map.nodes.contains(kFirst));
}

TEST(PlanTest, RebuildsAWipedNodeAtOnceEvenIfItHasRestartedSince) {
  ModelCluster cluster("   ");
  cluster.Restart(cluster.Add(' ', cluster.map.nodes[kFirst].address));
  cluster.Kill(kFirst);
  EXPECT_EQ(cluster.Settle(), 16);
  cluster.ExpectBalanced();
}

TEST(PlanTest, SwappingAddressesMovesNothing) {
  // One of these nodes holds no replica.
  for (const NodeId early : {kFirst, kSecond, kThird, NodeId{4}}) {
    ModelCluster cluster("    ", {.shards = 1});
    const NodeId late{Raw(early) % 4 + 1};
    cluster.Kill(late);
    const std::string address =
        std::exchange(cluster.map.nodes[early].address, cluster.map.nodes[late].address);
    cluster.Restart(early);
    EXPECT_EQ(cluster.Settle(), 0);
    cluster.map.nodes.at(late).address = address;
    cluster.Restart(late);
    EXPECT_EQ(cluster.Settle(), 0);
    cluster.ExpectHealthy();
  }
}

TEST(PlanTest, UndoesAMoveWhoseReceiverIsLostOrDrained) {
  for (const bool drained : {false, true}) {
    ModelCluster cluster("   ");
    const NodeId receiver = cluster.Add();
    ASSERT_EQ(cluster.Control().moves_started, 4);
    drained ? cluster.Drain(receiver) : cluster.Kill(receiver);
    EXPECT_EQ(WaitOutTheDown(cluster), 0);
    EXPECT_EQ(cluster.SlotsOn(receiver), 0);
    cluster.ExpectBalanced();
  }
}

TEST(PlanTest, TakesBackALostNode) {
  ModelCluster cluster("    ");
  cluster.Kill(kFirst);
  cluster.Settle();
  cluster.Advance(kRebuildAfter);
  ASSERT_GT(cluster.Control().moves_started, 0);
  cluster.Restart(kFirst);
  cluster.Settle();
  cluster.ExpectBalanced();
}

TEST(PlanTest, SpreadsOverZonesAsTheyAppear) {
  ModelCluster cluster("aaa");
  for (const char zone : std::string_view("bbcc")) cluster.Add(zone);
  EXPECT_EQ(cluster.Settle(), 32);
  cluster.ExpectHealthy();
  for (const ShardRecord& shard : cluster.map.shards) {
    std::set<std::string> zones;
    for (const Slot& slot : shard.replicas) zones.insert(cluster.map.nodes[slot.node].zone);
    EXPECT_EQ(zones.size(), 3);
  }
}

TEST(PlanTest, TopsShardsUpAsNodesAppear) {
  ModelCluster cluster(" ", {.replicas = 1});
  cluster.map.cluster.replicas = 3;
  for (int i = 0; i < 2; ++i) {
    cluster.Add();
    EXPECT_EQ(cluster.Settle(), 16);
  }
  cluster.ExpectBalanced();
}

TEST(PlanTest, GivesNothingToANodeOfAnotherCluster) {
  ModelCluster cluster("   ");
  const NodeId stranger = cluster.Add();
  cluster.map.present[stranger].cluster = ClusterId{99};
  cluster.Add();
  EXPECT_EQ(cluster.Settle(), 12);
  EXPECT_EQ(cluster.SlotsOn(stranger), 0);
}

TEST(PlanTest, LeavesAShardWithNoCopyAloneAndRepairsTheOthers) {
  ModelCluster cluster("      ", {.shards = 64});
  const ShardRecord dead = cluster.map.shards[0];
  for (const Slot& slot : dead.replicas) cluster.Kill(slot.node);
  WaitOutTheDown(cluster);
  EXPECT_EQ(cluster.map.shards[0].replicas, dead.replicas);
  for (const ShardRecord& shard : cluster.map.shards) {
    const bool survives = cluster.map.IsUp(shard.leader);
    EXPECT_EQ(std::ranges::count_if(shard.in_sync, [&](auto m) { return cluster.map.IsUp(m); }),
              survives ? 3 : 0);
  }
}

void Disturb(ModelCluster& cluster, std::mt19937_64& random) {
  const NodeId node =
      std::next(cluster.map.nodes.begin(), random() % cluster.map.nodes.size())->first;
  switch (random() % 8) {
    case 0:
      cluster.Add("ab "[random() % 3]);
      break;
    case 1:
      return cluster.Kill(node);
    case 2:
    case 3:
      return cluster.Restart(node);
    case 4:
      cluster.map.nodes[node].draining ^= true;
      break;
    case 5:
      return cluster.Advance(kRebuildAfter);
    default:
      break;
  }
}

TEST(PlanTest, KeepsItsInvariantsAndRecoversFromAnyHistory) {
  std::mt19937_64 random(test::Seed(3));
  for (uint32_t round = 0; round < 200 && !HasFailure(); ++round) {
    SCOPED_TRACE(round);
    ModelCluster cluster("ab c ", {.shards = 12, .replicas = 1 + round % 4});
    for (int step = 0; step < 60; ++step) {
      Disturb(cluster, random);
      cluster.Control({static_cast<ShardId>(random() % 12), static_cast<ShardId>(random() % 12)});
      for (int i = 0; i < 4; ++i) cluster.Replicate(static_cast<ShardId>(random() % 12));
    }
    for (const auto& [id, node] : cluster.map.nodes) cluster.Restart(id);
    for (int i = 0; i < 4; ++i) cluster.Add();
    cluster.Settle();
    cluster.ExpectHealthy();
  }
}

TEST(AcceptLossTest, RefusesWhileNothingIsLost) {
  ModelCluster cluster("   ");
  EXPECT_FAILS(PlanAcceptLoss(cluster.map, ShardId{16}, {}, false), kInvalidArgument,
               "no shard 16");
  EXPECT_FAILS(PlanAcceptLoss(cluster.map, {}, {}, true), kFailedPrecondition, "its leader");
  cluster.Restart(cluster.map.shards[0].leader.node);
  EXPECT_FAILS(PlanAcceptLoss(cluster.map, {}, {}, false), kFailedPrecondition, "in sync and up");
  EXPECT_OK(PlanAcceptLoss(cluster.map, {}, {}, true));
  cluster.map.present.clear();
  EXPECT_FAILS(PlanAcceptLoss(cluster.map, {}, {}, false), kFailedPrecondition, "no node is up");
}

TEST(AcceptLossTest, TheMostAdvancedReplicaLeadsInAnUnusedEpoch) {
  ModelCluster cluster("   ");
  ShardRecord& before = cluster.map.shards[0];
  before.leader = {kFirst, Start{1}};
  before.in_sync = {before.leader};
  cluster.Kill(kFirst);
  const std::map<NodeId, LogPosition> logs = {{kSecond, {Epoch{5}, Sequence{10}}},
                                              {kThird, {Epoch{4}, Sequence{90}}}};
  ASSERT_OK_AND_ASSIGN(const ShardRecord after, PlanAcceptLoss(cluster.map, {}, logs, false));
  EXPECT_EQ(after.leader, (Member{kSecond, Start{1}}));
  EXPECT_EQ(after.in_sync, std::vector{after.leader});
  EXPECT_EQ(after.epoch, Epoch{1'000'005});
  EXPECT_EQ(after.replicas, before.replicas);
  EXPECT_EQ(after.revision, before.revision);
}

TEST(AcceptLossTest, WithNoReplicaUpTheShardStartsEmptyAndIsRebuiltAtOnce) {
  ModelCluster cluster("      ", {.shards = 2});
  const NodeId idle = cluster.Add();
  for (const Slot& slot : cluster.map.shards[0].replicas) cluster.Kill(slot.node);
  ASSERT_OK_AND_ASSIGN(cluster.map.shards[0], PlanAcceptLoss(cluster.map, {}, {}, false));
  EXPECT_EQ(cluster.map.shards[0].leader.node, idle);
  EXPECT_EQ(cluster.Settle(), 2);
  EXPECT_EQ(cluster.map.shards[0].replicas.size(), 3);
  EXPECT_EQ(cluster.map.shards[0].in_sync.size(), 3);
}

}  // namespace
}  // namespace varve
