// Status, drain and accept-loss.

#include "common/cluster/store/local_cluster_store.h"
#include "coordinator/admin/cluster_status.h"
#include "coordinator/admin/drain.h"
#include "coordinator/admin/loss.h"
#include "tests/coordinator/fake_nodes.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

constexpr NodeId kNodeD{0xd000'0000'0000'0000};

class OperatorTest : public testing::Test {
 protected:
  // Stores the map, and has every node that is present report all is well.
  ClusterView& Look() {
    view_ = {.map = StoreMap(store_, map_), .wall_time = 1};
    for (const auto& [node, presence] : map_.present) {
      NodeReport report;
      for (uint32_t id = 0; id < map_.shards.size(); ++id) {
        if (map_.shards[id].SlotOf(node) == nullptr) continue;
        report.replicas.push_back({.shard = ShardId{id},
                                   .last = {Epoch{1}, Sequence{10}},
                                   .leading = map_.shards[id].leader.node == node});
      }
      view_.reports.emplace(node, report);
    }
    return view_;
  }

  ReplicaStatus& Report(NodeId node, size_t shard) {
    return view_.reports.at(node)->replicas[shard];
  }
  v1::ClusterStatus Status() const { return DescribeCluster(view_, {}); }

  testing::AssertionResult Complains(std::string_view text) const {
    const v1::ClusterStatus status = Status();
    for (const std::string& problem : status.problems()) {
      if (problem.find(text) != std::string::npos && !status.healthy() && !status.settled()) {
        return testing::AssertionSuccess();
      }
    }
    return testing::AssertionFailure() << status.DebugString();
  }

  // Shard 0 was in sync only on A and B, which are down.
  void LoseShardZero() {
    map_.shards[0].in_sync.pop_back();
    map_.present.erase(kNodeA);
    map_.present.erase(kNodeB);
  }

  LocalClusterStore store_;
  ShardMap map_ = ThreeNodeMap();
  ClusterView view_;
};

TEST_F(OperatorTest, AHealthyClusterIsSettledThoughAnEmptyNodeIsDown) {
  AddNode(map_, kNodeD, "d:1");
  map_.present.erase(kNodeD);
  Look();
  Report(kNodeA, 0).lag[kNodeB] = 5;
  const v1::ClusterStatus status = Status();
  EXPECT_TRUE(status.healthy() && status.settled()) << status.DebugString();
  EXPECT_EQ(status.nodes(0).replicas(), 3);
  EXPECT_EQ(status.nodes(0).leads(), 1);
  EXPECT_FALSE(status.nodes(3).up());
  EXPECT_EQ(status.shard_states(0).replicas(1).lag(), 5);
}

TEST_F(OperatorTest, AKilledNodeIsNoticedBeforeItsLeaseEnds) {
  Look().reports.at(kNodeA) = absl::UnavailableError("refused");
  EXPECT_TRUE(Complains("at a:1 does not answer: refused"));
  EXPECT_TRUE(Complains("shards 1 and 2: only 2 of 3 replicas are in sync"));
  EXPECT_EQ(Status().shard_states(0).leader(), "");
}

TEST_F(OperatorTest, ARestartedNodeIsNotInSyncUntilTheMapNamesItsNewStart) {
  map_.present[kNodeC].start = Start{2};
  Look();
  EXPECT_TRUE(Complains("shards 0 and 1: only 2 of 3"));
}

TEST_F(OperatorTest, ANewNodeOrAMisplacedLeaderIsHealthyButNotSettled) {
  map_.shards[0].leader = {kNodeB, Start{1}};
  Look();
  EXPECT_TRUE(Status().healthy() && !Status().settled());
  map_ = ThreeNodeMap();
  AddNode(map_, kNodeD, "d:1");
  Look();
  EXPECT_TRUE(Status().healthy() && !Status().settled());

  map_.shards[1].replicas[0].outgoing = true;
  map_.shards[1].replicas.push_back({kNodeD});
  Look();
  ASSERT_EQ(Status().moves_size(), 1);
  EXPECT_EQ(Status().moves(0).from_nodes(0), IdText(kNodeA));
  EXPECT_EQ(Status().moves(0).to_nodes(0), IdText(kNodeD));
}

TEST_F(OperatorTest, StatusExplainsTroubleWithEtcdAndAMissingCluster) {
  Look().store = absl::UnavailableError("refused");
  EXPECT_TRUE(Complains("etcd cannot be read (refused)"));
  view_.store = absl::FailedPreconditionError("no longer holds cluster 7");
  EXPECT_TRUE(Complains("--recover"));
  view_ = {.waiting_for = absl::UnavailableError("waiting for nodes")};
  AddNode(view_.map, kNodeA, "a:1");
  EXPECT_TRUE(Complains("no cluster yet: waiting for nodes"));
  EXPECT_TRUE(Status().nodes(0).up());
}

TEST_F(OperatorTest, DrainFindsItsNodeAndLeavesEnoughOthers) {
  EXPECT_FAILS(SetDraining(store_, "a:1", true), kFailedPrecondition, "no cluster");
  Look();
  EXPECT_FAILS(SetDraining(store_, "a:1", true), kFailedPrecondition, "add a node first");
  AddNode(map_, kNodeD, "d:1");
  Look();
  EXPECT_FAILS(SetDraining(store_, "a", true), kInvalidArgument, "whole ID");
  EXPECT_FAILS(SetDraining(store_, "", true), kNotFound, "no node");
  EXPECT_EQ(SetDraining(store_, "a2", true).value_or(NodeId{}), kNodeB);
  EXPECT_TRUE(LoadShardMap(store_)->nodes.at(kNodeB).draining);
  EXPECT_OK(SetDraining(store_, "b:1", true));
  EXPECT_FAILS(SetDraining(store_, "c:1", true), kFailedPrecondition, "would stay (2)");
  EXPECT_OK(SetDraining(store_, IdText(kNodeB), false));
  EXPECT_OK(SetDraining(store_, "c:1", true));
}

TEST_F(OperatorTest, LossIsDescribedFirstAndOnlyForShardsThatAreDown) {
  LoseShardZero();
  Look();
  EXPECT_TRUE(Complains("shard 0: down, because every in-sync replica is down"));
  v1::PlanLossRequest living;
  living.add_shards(1);
  EXPECT_FAILS(ProposeLoss(view_, living), kFailedPrecondition, "lost nothing");
  ASSERT_OK_AND_ASSIGN(const v1::LossPlan plan, ProposeLoss(view_, {}));
  ASSERT_EQ(plan.shards_size(), 1);
  EXPECT_NE(plan.shards(0).description().find("after record 10"), std::string::npos);
  EXPECT_EQ(LoadShardMap(store_)->shards[0].leader.node, kNodeA);
  ASSERT_OK(CommitLoss(store_, view_, plan));
  EXPECT_EQ(LoadShardMap(store_)->shards[0].leader.node, kNodeC);
}

TEST_F(OperatorTest, LossIsNotAcceptedOnOldOrMissingEvidence) {
  LoseShardZero();
  ASSERT_OK_AND_ASSIGN(const v1::LossPlan plan, ProposeLoss(Look(), {}));
  Report(kNodeC, 0).last = {};
  EXPECT_FAILS(CommitLoss(store_, view_, plan), kAborted, "has changed");
  view_.reports.at(kNodeC) = absl::UnavailableError("refused");
  EXPECT_FAILS(CommitLoss(store_, view_, plan), kUnavailable, "has not said");
  map_.present[kNodeB] = {.start = Start{2}};
  EXPECT_FAILS(CommitLoss(store_, Look(), plan), kFailedPrecondition, "lost nothing");
}

TEST_F(OperatorTest, ARestartedLeaderWithNobodyToCompareLogsWithCountsAsDown) {
  LoseShardZero();
  map_.present[kNodeA] = {.start = Start{2}};
  map_.shards[0].leader = {kNodeA, Start{2}};
  const auto look = [&] {
    Look();
    Report(kNodeA, 0).leading = false;
    Report(kNodeA, 0).obstacle = "waits";
    return view_.IsStuck(ShardId{0});
  };
  map_.present[kNodeB] = {.start = Start{2}};
  EXPECT_FALSE(look());
  Report(kNodeB, 0).suspect = true;
  EXPECT_TRUE(view_.IsStuck(ShardId{0}));

  map_.present.erase(kNodeB);
  ASSERT_TRUE(look());
  EXPECT_TRUE(Complains("`varve accept-loss`"));
  Report(kNodeA, 0).last.sequence = Sequence{11};
  ASSERT_OK_AND_ASSIGN(const v1::LossPlan plan, ProposeLoss(view_, {}));
  ASSERT_OK(CommitLoss(store_, view_, plan));
  map_ = *LoadShardMap(store_);
  EXPECT_EQ(map_.shards[0].in_sync, (std::vector{Member{kNodeA, Start{2}}}));
  // Now it only waits for a follower.
  EXPECT_FALSE(look());
}

}  // namespace
}  // namespace varve::test
