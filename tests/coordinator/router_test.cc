#include "coordinator/routing/router.h"

#include "common/records/write_outcome.h"
#include "coordinator/admin/cluster_flush.h"
#include "tests/common/cluster/faulty_store.h"
#include "tests/common/cluster/sample_map.h"
#include "tests/coordinator/fake_nodes.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

using Call = FakeNodes::Call;

constexpr RequestId kRequest{4, 2};
constexpr Duration kLittlePatience = std::chrono::milliseconds(20);

absl::Status Lost() { return absl::UnavailableError("connection lost"); }

class RouterTest : public testing::Test, public Router::Caller {
 protected:
  bool HasBeenAnswered() const override { return answered_; }
  Cancellation cancellation() const override {
    return Cancellation([this] { return gone_; });
  }

  Router Routing(Duration patience = kPatience) {
    return {{watcher_, nodes_, SystemClock(), metrics_, spill_}, patience, [] {
              return absl::UnavailableError("waiting for nodes");
            }};
  }

  void Publish() {
    StoreMap(etcd_, map_);
    ASSERT_OK(watcher_.Refresh());
  }

  // Node A goes down and B takes over its shard.
  void FailOver() {
    map_.present.erase(kNodeA);
    map_.shards[0].epoch = Epoch{2};
    map_.shards[0].leader = {kNodeB, Start{1}};
    StoreMap(etcd_, map_);
  }

  void FailOverWhenAIsCalled() {
    nodes_.answer = [this](const Call& call) {
      if (call.node != kNodeA) return absl::OkStatus();
      if (map_.present.contains(kNodeA)) FailOver();
      return Lost();
    };
  }

  absl::Status Write(Duration patience = kPatience) {
    const std::vector<EncodedWrite> parts = {{ShardId{0}, "zero"}, {ShardId{2}, "two"}};
    return Routing(patience).Write(parts, kRequest);
  }

  // Leaves the keys of the last attempt's pieces in `keys_`.
  absl::Status Query(bool allow_stale = false, Duration patience = kPatience) {
    return Routing(patience).Query({}, allow_stale, *this,
                                   [&](ResultStream& results) -> absl::Status {
                                     keys_.clear();
                                     for (ResultPiece piece;; keys_.push_back(piece.key)) {
                                       VARVE_ASSIGN_OR_RETURN(const bool more, results.Next(piece));
                                       if (!more) return absl::OkStatus();
                                     }
                                   });
  }

  absl::Status Flush() {
    Router router = Routing();
    return FlushCluster(router, false);
  }

  LocalClusterStore etcd_;
  FaultyStore store_{etcd_};
  MapWatcher watcher_{store_, {}, kNever};
  ShardMap map_ = ThreeNodeMap();
  FakeNodes nodes_;
  Metrics metrics_;
  SpillSpace spill_{{}, metrics_};
  std::vector<std::string> keys_;
  bool answered_ = false;
  bool gone_ = false;
};

TEST_F(RouterTest, OnlyTheUnfinishedPartGoesToTheNewLeaderWithTheSameId) {
  Publish();
  FailOverWhenAIsCalled();
  ASSERT_OK(Write());
  const std::vector<Call> calls = nodes_.calls();
  EXPECT_EQ(std::ranges::count(calls, kNodeC, &Call::node), 1);
  EXPECT_EQ(std::ranges::count(calls, kRequest, &Call::request), std::ssize(calls));
  EXPECT_EQ(calls.back().node, kNodeB);
  ASSERT_EQ(calls.back().targets.size(), 1);
  EXPECT_EQ(calls.back().targets[0].epoch, Epoch{2});
  EXPECT_NE(metrics_.Render().find("varve_requests_retried_total 1"), std::string::npos);
}

TEST_F(RouterTest, ANewLeaderIsFoundThoughTheWatchIsSilent) {
  Publish();
  FaultyStore lagging(etcd_);
  lagging.silent = true;
  MapWatcher watcher(lagging, {}, kNever);
  ASSERT_TRUE(SeesEpoch(watcher, 1));
  FailOverWhenAIsCalled();
  Router router({watcher, nodes_, SystemClock(), metrics_, spill_}, kPatience, absl::OkStatus);
  EXPECT_OK(router.Write(std::vector<EncodedWrite>{{ShardId{0}, "zero"}}, kRequest));
}

TEST_F(RouterTest, WithTheStoreDownEvenALeaderWithoutALeaseIsUsed) {
  map_.present.erase(kNodeA);
  Publish();
  EXPECT_FAILS(Write(kLittlePatience), kUnavailable, "electing");
  store_.down = true;
  ASSERT_FALSE(watcher_.Refresh().ok());
  EXPECT_OK(Write());
  EXPECT_OK(Query());
}

TEST_F(RouterTest, WithNoClusterNothingIsWrittenAndTheReasonIsGiven) {
  ASSERT_OK(watcher_.Refresh());
  const absl::Status status = Write(kLittlePatience);
  EXPECT_FAILS(status, kUnavailable, "no cluster yet: waiting for nodes");
  EXPECT_EQ(OutcomeOf(status), WriteOutcome::kNotWritten);
}

TEST_F(RouterTest, AShardWithNoLeaderNamesItsReplicasThatAreDown) {
  map_.present.clear();
  Publish();
  nodes_.answer = [](const Call&) { return NotWritten(Lost()); };
  const absl::Status status = Write(kLittlePatience);
  EXPECT_FAILS(status, kUnavailable, "shard 0 has no leader: every in-sync replica is down");
  EXPECT_FAILS(status, kUnavailable, "at b:1");
  EXPECT_EQ(OutcomeOf(status), WriteOutcome::kNotWritten);
  EXPECT_FAILS(Query(false, kLittlePatience), kUnavailable, "has no leader");
}

TEST_F(RouterTest, ALostReplyLeavesTheOutcomeUnknownWhateverFollows) {
  Publish();
  bool first = true;
  nodes_.answer = [&](const Call&) {
    return std::exchange(first, false) ? Lost() : NotWritten(Lost());
  };
  EXPECT_EQ(OutcomeOf(Write(kLittlePatience)), WriteOutcome::kUnknown);
}

TEST_F(RouterTest, AQueryStartsAgainOnTheNewLeader) {
  Publish();
  FailOverWhenAIsCalled();
  ASSERT_OK(Query());
  EXPECT_EQ(keys_, (std::vector{IdText(kNodeB), IdText(kNodeC)}));
}

TEST_F(RouterTest, AQueryThatHasBegunToAnswerFailsInstead) {
  Publish();
  FailOverWhenAIsCalled();
  answered_ = true;
  EXPECT_FAILS(Query(), kUnavailable, "connection lost");
}

TEST_F(RouterTest, AQueryEndsWhenItsCallerHasGone) {
  Publish();
  nodes_.pieces = 10'000;
  gone_ = true;
  EXPECT_FAILS(Query(), kCancelled, "gone");
}

TEST_F(RouterTest, AStaleReadPrefersInSyncReplicasAndFallsBackOnOthers) {
  map_.present.erase(kNodeA);
  for (ShardRecord& shard : map_.shards) {
    shard.leader = {kNodeA, Start{1}};
    shard.in_sync = {shard.leader, {kNodeC, Start{1}}};
  }
  Publish();
  nodes_.answer = [](const Call& call) { return call.node == kNodeB ? absl::OkStatus() : Lost(); };
  ASSERT_OK(Query(true));
  const std::vector<Call> calls = nodes_.calls();
  ASSERT_EQ(calls.size(), 2);
  EXPECT_EQ(calls[0].node, kNodeC);
  EXPECT_EQ(calls[1].node, kNodeB);
  EXPECT_EQ(calls[1].targets.size(), 3);
  EXPECT_TRUE(calls[1].allow_stale);
}

TEST_F(RouterTest, AFlushOutlastsANodeThatGoesDown) {
  Publish();
  FailOverWhenAIsCalled();
  ASSERT_OK(Flush());
  EXPECT_EQ(std::ranges::count(nodes_.calls(), kNodeC, &Call::node), 1);
}

TEST_F(RouterTest, AFlushFailsIfANodeDoesOrAShardIsMissed) {
  map_.shards[1].replicas = {{kNodeB}};
  map_.shards[1].in_sync = {map_.shards[1].leader};
  map_.present.erase(kNodeB);
  Publish();
  EXPECT_FAILS(Flush(), kUnavailable, "no replica of shard 1");
  nodes_.answer = [](const Call& call) {
    return call.node == kNodeC ? absl::ResourceExhaustedError("disk full") : absl::OkStatus();
  };
  EXPECT_FAILS(Flush(), kResourceExhausted, "at c:1: disk full");
}

}  // namespace
}  // namespace varve::test
