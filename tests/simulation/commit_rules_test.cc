// What is committed, and what is served. mutations.py shows that each test needs its rule.

#include "common/records/write_outcome.h"
#include "tests/simulation/scenario.h"

namespace varve::simulation {
namespace {

using Commits = Scenario;

TEST_F(Commits, WaitForEveryInSyncReplicaToSync) {
  Begin();
  c->disk_stalled = true;
  const Answer write = Write(a);
  Run(1s);
  EXPECT_FALSE(write->has_value());
  c->disk_stalled = false;
  AwaitOk(write);
}

TEST_F(Commits, WaitForTheLeadersOwnSyncButShippingDoesNot) {
  Begin();
  a->disk_stalled = true;
  const Answer first = Write(a);
  const Answer second = Write(a);
  Run(1s);
  EXPECT_EQ(Logged(b), Logged(a));
  EXPECT_FALSE(first->has_value());
  a->disk_stalled = false;
  AwaitOk(second);
}

TEST_F(Commits, ApplyAWriteOnceThoughItIsRetriedAtTheNextLeader) {
  Begin();
  const RequestId request{1, 1};
  AwaitOk(Write(a, request));
  Favour(b);
  a->Crash();
  AwaitLeader(b);
  const size_t logged = Logged(b);
  AwaitOk(Write(b, request));
  EXPECT_EQ(Logged(b), logged);
}

TEST_F(Commits, AreAllThatAFollowerApplies) {
  Begin();
  c->disk_stalled = true;
  const Sequence before = StatusOf(b).committed;
  Write(a);
  Run(1s);
  EXPECT_GT(StatusOf(b).last.sequence, before);
  EXPECT_EQ(StatusOf(b).committed, before);
}

using InSyncSet = Scenario;

TEST_F(InSyncSet, KeepsItsMinimumWhenAllFollowersDie) {
  Begin();
  b->Crash();
  c->Crash();
  Run(10s);
  EXPECT_EQ(record().in_sync.size(), 2);
  const Answer write = Write(a);
  ASSERT_TRUE(write->has_value());
  EXPECT_TRUE(absl::IsUnavailable(**write));
  EXPECT_EQ(OutcomeOf(**write), WriteOutcome::kNotWritten);
}

TEST_F(InSyncSet, KeepsItsMinimumWhenTheLastSurvivorTakesOver) {
  Begin();
  a->Crash();
  b->Crash();
  AwaitLeader(c);
  EXPECT_EQ(record().in_sync.size(), 2);
}

TEST_F(InSyncSet, KeepsItsMinimumWhenTheLeaderStops) {
  Begin();
  Drop(c);
  a->Stop();
  AwaitLeader(b);
  EXPECT_EQ(record().in_sync.size(), 2);
}

TEST_F(InSyncSet, IsChangedBeforeASlowFollowerIsLeftBehind) {
  Begin();
  a->link.loses_swaps = true;
  c->disk_stalled = true;
  const Answer write = Write(a);
  Run(3s);
  EXPECT_FALSE(write->has_value());
  a->link.loses_swaps = false;
  AwaitOk(write);
  EXPECT_FALSE(IsInSync(c));
}

TEST_F(InSyncSet, IsTakenToHaveAFollowerWhoseAdmissionHasNoKnownOutcome) {
  // So that it is not awaited merely for being close behind.
  settings.timing.heartbeat = {};
  Begin();
  Drop(c);
  a->link.watch_lag = kNever;
  network().MendAll();
  Await([&] { return IsInSync(c); });
  c->disk_stalled = true;
  const Answer write = Write(a);
  Run(1s);
  EXPECT_FALSE(write->has_value());
  c->disk_stalled = false;
  AwaitOk(write);
}

TEST_F(InSyncSet, IsStoredAgainToEndTheWaitForAFollowerThatWasNeverAdmitted) {
  Begin();
  Drop(c);
  a->link.loses_swaps = true;
  network().MendAll();
  Run(1s);
  c->Crash();
  Run(5s);
  a->link.loses_swaps = false;
  Run(1s);
  AwaitOk(Write(a));
}

TEST_F(InSyncSet, TakesBackADistantFollowerUnderSteadyLoad) {
  Begin();
  Drop(c);
  network().MendAll();
  network().intercept = [this](const PeerMessage& message) {
    if (message.to == c->node()) scheduler.After(30ms, [this, message] { c->Receive(message); });
    return message.to == c->node();
  };
  scheduler.Every(2ms, [this] { Write(a); });
  Await([&] { return IsInSync(c); }, 5s);
}

TEST_F(InSyncSet, NamesARestartedFollowerOnlyOnceThatRunHasReachedTheCommitPoint) {
  settings.timing.max_lag = kNever;
  Begin();
  AwaitOk(Write(a));
  c->Damage(kShard, Sequence{1});
  c->disk_stalled = true;
  c->Start();
  Run(5s);
  EXPECT_FALSE(IsInSync(c));
  c->disk_stalled = false;
  Await([&] { return IsInSync(c) && !StatusOf(c).suspect; });
}

TEST_F(InSyncSet, NamesAFollowerOnlyOnceItHasReachedTheCurrentEpoch) {
  settings.timing.max_lag = kNever;
  Begin();
  // The next leader will not know that this write is committed.
  AwaitOk(Write(a));
  a->Crash();
  c->Damage(kShard, Sequence{1});
  c->disk_stalled = true;
  c->Start();
  Favour(b);
  AwaitLeader(b);
  Run(2s);
  EXPECT_EQ(StatusOf(b).committed, StatusOf(c).committed);
  EXPECT_FALSE(IsInSync(c));
}

TEST_F(InSyncSet, NamesARestartedLeaderOnlyOnceItsLogIsSynced) {
  Begin();
  Favour(a);
  a->Crash();
  a->disk_stalled = true;
  a->Start();
  AwaitLeader(a);
  Run(1s);
  EXPECT_FALSE(IsInSync(a));
  a->disk_stalled = false;
  Await([&] { return IsInSync(a); });
}

using Reads = Scenario;

TEST_F(Reads, WaitUntilANewLeaderHasCommittedARecordOfItsOwn) {
  Begin();
  AwaitOk(Write(a));
  a->Crash();
  c->disk_stalled = true;
  Favour(b);
  AwaitLeader(b);
  const Answer read = Read(b);
  Run(1s);
  EXPECT_FALSE(read->has_value());
  c->disk_stalled = false;
  AwaitOk(read);
}

TEST_F(Reads, AreNotServedByALeaderThatDoesNotKnowItIsDeposed) {
  settings.timing.max_lag = kNever;
  Begin();
  const Epoch epoch = record().epoch;
  AwaitOk(Read(a));
  CutOff(a);
  a->link.cut = true;
  Favour(b);
  AwaitLeader(b);
  AwaitOk(Write(b));
  const Answer read = Read(a, epoch);
  Run(1s);
  EXPECT_FALSE(read->has_value());
  network().MendAll();
  Run(1s);
  EXPECT_TRUE(absl::IsUnavailable(read->value_or(absl::OkStatus())));
}

class Messages : public Scenario {
 protected:
  // The message must be taken as it was sent, and not once `spoil` has changed it.
  void ExpectRefused(const std::function<void(PeerMessage&)>& spoil) {
    Begin();
    const size_t logged = Logged(b);
    const PeerMessage message = InterceptWrite(b);
    PeerMessage spoiled = message;
    spoil(spoiled);
    b->Receive(spoiled);
    EXPECT_EQ(Logged(b), logged);
    b->Receive(message);
    EXPECT_EQ(Logged(b), logged + 1);
  }
};

TEST_F(Messages, OfAnotherClusterAreRefused) {
  ExpectRefused([](PeerMessage& message) { message.cluster = Next(message.cluster); });
}

TEST_F(Messages, ForAnotherNodeAreRefused) {
  ExpectRefused([this](PeerMessage& message) { message.to = c->node(); });
}

TEST_F(Messages, ForAnotherSlotAreRefused) {
  ExpectRefused([](PeerMessage& message) { message.slot = Next(message.slot); });
}

TEST_F(Messages, OfAnEarlierEpochAreRefused) {
  Begin();
  CutOff(b);
  const PeerMessage late = InterceptWrite(c);
  a->Crash();
  Favour(b);
  AwaitLeader(b);
  Run(100ms);
  const size_t logged = Logged(c);
  c->Receive(late);
  EXPECT_EQ(Logged(c), logged);
}

}  // namespace
}  // namespace varve::simulation
