// The etcd store, and the watcher and keeper on top of it, while etcd fails.

#include "rpc/etcd/etcd_cluster_store.h"

#include <future>

#include "common/cluster/store/lease_keeper.h"
#include "tests/common/cluster/sample_map.h"
#include "tests/support/etcd_process.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

std::unique_ptr<ClusterStore> StoreOf(const EtcdCluster& etcd, size_t first = 0) {
  return NewEtcdClusterStore(etcd.endpoints(first)).value();
}

bool ComesToHold(const LeaseKeeper& keeper) {
  return PollUntil([&] { return keeper.held() != Revision{}; });
}

bool PutsMap(ClusterStore& store, uint32_t epoch) {
  return PollUntil([&] { return PutMap(store, epoch).ok(); });
}

// Waits for longer than a keeper's lease lasts, by etcd's own reckoning.
bool OutlastsALease(ClusterStore& store) {
  return PollUntil([&] {
           const absl::StatusOr<LeaseId> lease = store.GrantLease(std::chrono::seconds(4));
           return lease.ok() && store.Commit({{}, {{"timer", "", *lease}}}).ok();
         }) &&
         PollUntil([&] {
           const auto timer = store.Get("timer");
           return timer.ok() && !timer->has_value();
         });
}

TEST(EtcdClusterStoreTest, NamesAnEndpointThatItCannotUse) {
  EXPECT_OK(NewEtcdClusterStore({"localhost:1", "http://127.0.0.1:65535/", "http://[::1]:2"}));
  EXPECT_FAILS(NewEtcdClusterStore({}), kInvalidArgument, "no etcd endpoint");
  EXPECT_FAILS(NewEtcdClusterStore({"https://localhost:1"}), kInvalidArgument, "TLS");
  for (const char* endpoint :
       {"", "localhost", ":1", "localhost:", "localhost:0", "localhost:65536", "localhost:1/v3",
        "ftp://localhost:1", "::1:1", "local host:1"}) {
    EXPECT_FAILS(NewEtcdClusterStore({"localhost:1", endpoint}), kInvalidArgument,
                 Quoted(endpoint) + " is not host:port");
  }
}

TEST(EtcdClusterStoreTest, MayBeMadeBeforeEtcdStarts) {
  EtcdCluster etcd;
  etcd.member(0).Kill();
  const auto store = StoreOf(etcd);
  EXPECT_FAILS(store->Get("a"), kUnavailable, "cannot connect");
  const LeaseKeeper keeper(*store, LeaseKeeper::Mode::kOwn, "a", "");
  etcd.member(0).Start();
  EXPECT_TRUE(ComesToHold(keeper));
}

TEST(EtcdClusterStoreTest, KeepsToItsPrefix) {
  const EtcdCluster etcd;
  ASSERT_OK(StoreOf(etcd)->CompareAndPut("a", Revision{}, ""));
  EXPECT_TRUE(NewEtcdClusterStore(etcd.endpoints(), "v/").value()->List("").value().values.empty());
  EXPECT_EQ(NewEtcdClusterStore(etcd.endpoints(), "").value()->List("").value().values.at(0).key,
            "varve/a");
}

TEST(EtcdClusterStoreTest, RefusesAValueThatIsTooLargeForGood) {
  const EtcdCluster etcd;
  const auto store = StoreOf(etcd);
  // etcd has one limit, and its gRPC server a higher one.
  for (const size_t size : {1600 << 10, 3 << 20}) {
    EXPECT_FAILS(store->Commit({{}, {{"a", std::string(size, 'x')}}}), kInvalidArgument, "large");
  }
}

TEST(EtcdClusterStoreTest, LeavesTheOutcomeOpenWhenEtcdIsFull) {
  const EtcdCluster etcd(1, {"--quota-backend-bytes=1"});
  EXPECT_FAILS(StoreOf(etcd)->CompareAndPut("a", Revision{}, ""), kUnavailable, "space exceeded");
}

TEST(EtcdClusterStoreTest, DoesNotSendAnUnansweredTransactionAgain) {
  EtcdCluster etcd(3);
  const size_t follower = (etcd.Leader() + 1) % 3;
  const auto store = StoreOf(etcd, follower);
  ASSERT_OK(store->Get("a"));
  etcd.member(follower).Pause();
  EXPECT_FAILS(store->CompareAndPut("a", Revision{}, ""), kUnavailable, "no answer");
  EXPECT_FALSE(store->Get("a").value());
  // One that has not been sent goes to another member.
  EXPECT_OK(StoreOf(etcd, follower)->CompareAndPut("a", Revision{}, ""));
}

TEST(EtcdClusterStoreTest, AMemberWithoutALeaderFailsWatchesAndCalls) {
  EtcdCluster etcd(3);
  const auto store = NewEtcdClusterStore({etcd.member(0).endpoint()}).value();
  ASSERT_OK_AND_ASSIGN(const Revision seen, PutMap(*store, 1));
  const auto watch = store->StartWatch("", seen);
  ASSERT_OK(PutMap(*store, 2));
  ASSERT_OK(watch->Next(kPatience));
  etcd.member(1).Kill();
  etcd.member(2).Kill();
  EXPECT_FAILS(watch->Next(kPatience), kUnavailable, "no leader");
  EXPECT_FAILS(PutMap(*store, 3), kUnavailable, "no leader");
}

TEST(EtcdClusterStoreTest, GivesUpOnAHangingCallWhenAskedToStop) {
  EtcdCluster etcd;
  const auto store = StoreOf(etcd);
  ASSERT_OK(store->Get("a"));
  etcd.member(0).Pause();
  const std::stop_source stop;
  const std::jthread stopper([&] { stop.request_stop(); });
  EXPECT_FAILS(store->Until(stop.get_token())->Get("a"), kUnavailable, "given up");
}

TEST(EtcdClusterStoreTest, CompactionBreaksAWatchAndTheWatcherReadsAgain) {
  const EtcdCluster etcd;
  const auto store = StoreOf(etcd);
  std::promise<void> go;
  MapWatcher watcher(*store, [gate = go.get_future().share()](auto&) { gate.wait(); }, kNever);
  const Revision seen = watcher.AwaitChange(nullptr, kPatience)->revision;
  EXPECT_OK(PutMap(*store, 2));
  etcd.Compact(Raw(store->CompareAndPut("other", Revision{}, "").value()));
  EXPECT_FAILS(store->StartWatch("", seen)->Next(kPatience), kOutOfRange, "compacted");
  go.set_value();
  EXPECT_TRUE(SeesEpoch(watcher, 2));
}

TEST(EtcdClusterStoreTest, TheWatcherAndTheKeeperOutliveARestartAndTheLossOfAllData) {
  EtcdCluster etcd;
  const auto store = StoreOf(etcd);
  const MapWatcher watcher(*store, {}, kNever);
  const LeaseKeeper keeper(*store, LeaseKeeper::Mode::kOwn, "key", "");
  for (int i = 0; i < 10; ++i) ASSERT_OK(PutMap(*store, 1));
  ASSERT_TRUE(SeesEpoch(watcher, 1));
  ASSERT_TRUE(ComesToHold(keeper));

  etcd.member(0).Kill();
  ASSERT_TRUE(PollUntil([&] { return absl::IsUnavailable(watcher.health()); }));
  EXPECT_EQ(EpochSeen(watcher), 1);
  etcd.member(0).Start();
  ASSERT_TRUE(PutsMap(*store, 2));
  ASSERT_TRUE(SeesEpoch(watcher, 2));

  etcd.member(0).Kill();
  etcd.member(0).Wipe();
  etcd.member(0).Start();
  ASSERT_TRUE(PollUntil([&] { return absl::IsFailedPrecondition(watcher.health()); }));
  EXPECT_EQ(EpochSeen(watcher), 2);
  EXPECT_TRUE(PollUntil([&] { return store->Get("key").value_or(std::nullopt).has_value(); }));
  ASSERT_TRUE(PutsMap(*store, 3));
  EXPECT_TRUE(SeesEpoch(watcher, 3));
}

TEST(EtcdClusterStoreTest, AContenderTakesOverFromAHolderThatStopsRenewing) {
  const EtcdCluster etcd;
  const auto store = StoreOf(etcd);
  ASSERT_OK_AND_ASSIGN(const LeaseId lease, store->GrantLease(std::chrono::seconds(2)));
  ASSERT_OK(store->Commit({{}, {{"key", "dead", lease}}}));
  const LeaseKeeper keeper(*store, LeaseKeeper::Mode::kContend, "key", "heir");
  ASSERT_TRUE(ComesToHold(keeper));
  EXPECT_FAILS(store->RenewLease(lease), kNotFound, "lease");
  EXPECT_EQ(store->Get("key").value().value().value, "heir");
}

struct Fault {
  const char* name;
  bool leader;
  bool hangs;
};

class EtcdFailoverTest : public testing::TestWithParam<Fault> {};

TEST_P(EtcdFailoverTest, LosingTheMemberInUseCostsNeitherTheLeaseNorTheWatch) {
  EtcdCluster etcd(3);
  const size_t victim = (etcd.Leader() + (GetParam().leader ? 0 : 1)) % 3;
  const auto store = StoreOf(etcd, victim);
  const MapWatcher watcher(*store, {}, kNever);
  const LeaseKeeper keeper(*store, LeaseKeeper::Mode::kOwn, "key", "");
  ASSERT_TRUE(PutsMap(*store, 1));
  ASSERT_TRUE(SeesEpoch(watcher, 1));
  ASSERT_TRUE(ComesToHold(keeper));
  const Revision held = keeper.held();

  GetParam().hangs ? etcd.member(victim).Pause() : etcd.member(victim).Kill();
  const auto other = StoreOf(etcd, victim + 1);
  ASSERT_TRUE(PutsMap(*other, 2));
  EXPECT_TRUE(SeesEpoch(watcher, 2));
  ASSERT_TRUE(OutlastsALease(*other));
  EXPECT_OK(store->Commit({{{"key", held}}, {}}));
}

INSTANTIATE_TEST_SUITE_P(Faults, EtcdFailoverTest,
                         testing::Values(Fault{"FollowerDies", false, false},
                                         Fault{"FollowerHangs", false, true},
                                         Fault{"LeaderDies", true, false},
                                         Fault{"LeaderHangs", true, true}),
                         [](const auto& test) { return test.param.name; });

}  // namespace
}  // namespace varve::test
