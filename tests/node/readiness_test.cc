#include "node/membership/readiness.h"

#include "common/base/status.h"
#include "tests/support/status_matchers.h"

namespace varve {
namespace {

// Begins with two shards, both in sync on nodes 1 to 3, and judges node 4 unless told otherwise.
class ReadinessTest : public testing::Test {
 protected:
  ReadinessTest() {
    map_.cluster = {ClusterId{7}, 2, 3};
    map_.shards.resize(2);
    for (const uint64_t node : {1, 2, 3}) {
      Register(node, fmt::format("host{}", node));
      for (ShardRecord& shard : map_.shards) {
        shard.replicas.push_back({NodeId{node}});
        shard.in_sync.push_back(Running(node));
      }
    }
  }

  Member Running(uint64_t node) const { return {NodeId{node}, map_.nodes.at(NodeId{node}).start}; }
  void Register(uint64_t node, const std::string& address, uint64_t start = 1) {
    map_.nodes[NodeId{node}] = {.address = address, .start = Start{start}};
    map_.present[NodeId{node}] = {.start = Start{start}};
  }
  void Drop(uint64_t node) {
    for (ShardRecord& shard : map_.shards) std::erase(shard.in_sync, Running(node));
  }
  void Kill(uint64_t node) {
    Drop(node);
    map_.present.erase(NodeId{node});
  }
  // Gives node 4 a slot in place of that of node 3.
  void BeginMove(size_t shard) {
    map_.shards[shard].replicas[2].outgoing = true;
    map_.shards[shard].replicas.push_back({NodeId{4}, Revision{9}});
  }
  void CatchUp(size_t shard) { map_.shards[shard].in_sync.push_back(Running(4)); }
  absl::Status Check(uint64_t node = 4, bool isolated = false) {
    return judges_[Running(node)].Check(map_, Running(node), {}, isolated);
  }

  ShardMap map_;
  std::map<Member, Readiness> judges_;
};

TEST_F(ReadinessTest, AWipedNodeIsNotReadyUntilItHasEveryShardAgain) {
  Register(4, "host3");
  EXPECT_FAILS(Check(), kUnavailable, "a rebuild is due: 2 of 2 shards");
  Kill(3);
  BeginMove(0);
  EXPECT_FAILS(Check(), kUnavailable, "shard 0 has not caught up");
  CatchUp(0);
  EXPECT_FAILS(Check(), kUnavailable, "a rebuild is due: 1 of 2 shards");

  Drop(4);
  Register(4, "host3", /*start=*/2);
  CatchUp(0);
  EXPECT_FAILS(Check(), kUnavailable, "a rebuild is due: 1 of 2 shards");
  BeginMove(1);
  CatchUp(1);
  EXPECT_OK(Check());
}

TEST_F(ReadinessTest, ANewNodeAtAnotherAddressWaitsForTheMissingOneToReturnOrBeReplaced) {
  Kill(3);
  Register(4, "host4");
  EXPECT_FAILS(Check(), kUnavailable, "a rebuild is due");
  Register(3, "host3", /*start=*/2);
  EXPECT_OK(Check());
}

TEST_F(ReadinessTest, ASpareStaysReadyWhenAnotherNodeGoesDownAndADrainedOneStartsReady) {
  Register(4, "host4");
  EXPECT_OK(Check());
  Kill(3);
  EXPECT_OK(Check());
  Register(5, "host5", /*start=*/2);
  map_.nodes[NodeId{5}].draining = true;
  EXPECT_OK(Check(5));
}

TEST_F(ReadinessTest, ABalancingMoveDoesNotCountEvenWhileItsSourceRestarts) {
  Register(4, "host4");
  BeginMove(0);
  EXPECT_OK(Check());
  Kill(3);
  EXPECT_OK(Check());
  Drop(2);
  EXPECT_FAILS(Check(2), kUnavailable, "shard 0 has not caught up");
}

TEST_F(ReadinessTest, ANodeThatFallsOutOfSyncIsNotReadyButLosingLeasesChangesNothing) {
  for (const uint64_t node : {1, 2, 3}) EXPECT_OK(Check(node));
  map_.present.clear();
  Drop(3);
  EXPECT_OK(Check(1));
  EXPECT_FAILS(Check(3), kUnavailable, "shard 0 has not caught up");
}

TEST_F(ReadinessTest, AnIsolatedNodeIsReadyOnlyIfItCannotHaveBeenDropped) {
  EXPECT_FAILS(Check(1, /*isolated=*/true), kUnavailable, "neither etcd nor any other node");
  Kill(3);
  EXPECT_OK(Check(1, /*isolated=*/true));
}

}  // namespace
}  // namespace varve
