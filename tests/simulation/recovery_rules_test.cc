// Who leads, and how replicas are repaired. mutations.py shows that each test needs its rule.

#include "tests/simulation/scenario.h"

namespace varve::simulation {
namespace {

using Leadership = Scenario;

TEST_F(Leadership, PassesOnWithinFourSecondsOfACrash) {
  Begin();
  a->Crash();
  Await([&] { return StatusOf(b).leading || StatusOf(c).leading; }, 4s);
}

TEST_F(Leadership, IsHandedOverByANodeThatIsStopping) {
  Begin();
  cluster->controllers().front().link.cut = true;
  a->Stop();
  Await([&] { return StatusOf(b).leading || StatusOf(c).leading; }, 100ms);
}

TEST_F(Leadership, OutlastsAShortLossOfTheLeaseWhileTheLeaderIsHeard) {
  Begin();
  const Epoch epoch = record().epoch;
  a->link.cut = true;
  Await([&] { return !cluster->map().present.contains(a->node()); });
  Run(1500ms);
  a->link.cut = false;
  Run(10s);
  EXPECT_EQ(record().epoch, epoch);
  AwaitOk(Write(a));
}

TEST_F(Leadership, NeverGoesToAReplicaThatIsOutOfSync) {
  Begin();
  Drop(c);
  AwaitOk(Write(a));
  const Epoch epoch = record().epoch;
  a->Crash();
  b->Crash();
  network().MendAll();
  Run(60s);
  EXPECT_EQ(record().epoch, epoch);
}

TEST_F(Leadership, IsNotResumedInTheSameEpochAfterARestart) {
  Begin();
  const Epoch epoch = record().epoch;
  Favour(a);
  a->Crash();
  a->Start();
  AwaitLeader(a);
  EXPECT_GT(record().epoch, epoch);
}

TEST_F(Leadership, IsYieldedByAnOldCopyOfADirectory) {
  Begin();
  const Disk backup = a->disk();
  AwaitOk(Write(a));
  Favour(a);
  a->Restore(backup);
  a->Start();
  Await([&] { return Count("yields") > 0; });
  Favour(nullptr);
  Settle();
}

TEST_F(Leadership, IsNotTakenByADamagedLogWithNoSoundOneToCompare) {
  Begin();
  Drop(c);
  AwaitOk(Write(a));
  b->Crash();
  a->Damage(kShard, Sequence{1});
  network().MendAll();
  a->Start();
  Run(60s);
  EXPECT_FALSE(StatusOf(a).leading);
  EXPECT_NE(StatusOf(a).obstacle.find("damaged log"), std::string::npos);
  b->Start();
  Settle();
}

TEST_F(Leadership, IsNotTakenByAnOldCopyThatLacksWhatAnyReplicaKnowsToBeCommitted) {
  Begin();
  const Disk backup = a->disk();
  AwaitOk(Write(a));
  Await([&] { return StatusOf(c).committed == StatusOf(a).committed; });
  Drop(c);
  b->Crash();
  a->Restore(backup);
  network().MendAll();
  a->Start();
  Run(60s);
  EXPECT_FALSE(StatusOf(a).leading);
  b->Start();
  Settle();
}

TEST_F(Leadership, IsTakenByTheLastInSyncReplicaThoughAnotherHasAnUncommittedTail) {
  Begin();
  Drop(c);
  b->Retire();
  a->link.loses_swaps = true;
  a->disk_stalled = true;
  network().MendAll();
  Write(a);
  Await([&] { return Logged(c) == Logged(a); });
  a->Crash();
  a->link.loses_swaps = a->disk_stalled = false;
  a->Start();
  AwaitLeader(a);
  AwaitOk(Write(a));
}

TEST_F(Leadership, PassesOverARestartedWinnerWhoseDiskIsFull) {
  Begin();
  Favour(a);
  a->Crash();
  a->disk_full = true;
  a->Start();
  Await([&] { return Count("appends to a full disk") > 0; });
  Favour(nullptr);
  Await([&] { return StatusOf(b).leading || StatusOf(c).leading; });
}

class Logs : public Scenario {
 protected:
  // Leaves `a` with records that the new leader `b` has committed others in place of.
  void Diverge() {
    Begin();
    CutOff(a);
    a->link.cut = true;
    for (int i = 0; i < 4; ++i) Write(a);
    Favour(b);
    AwaitLeader(b);
    AwaitOk(Write(b));
    Favour(nullptr);
    network().MendAll();
    a->link.cut = false;
  }

  // Crashes it, and adds a record of each of these epochs to its log.
  static void Extend(Machine* machine, std::initializer_list<uint64_t> epochs) {
    machine->Crash();
    Copy copy = machine->disk().synced(kShard);
    for (const uint64_t epoch : epochs) {
      const LogPosition position{Epoch{epoch}, Sequence{copy.records.size() + 1}};
      copy.records.push_back({{.position = position, .kind = RecordKind::kEpochStart}, {}});
    }
    machine->disk().Replace(kShard, copy);
  }
};

TEST_F(Logs, AreCutWhereTheyDivergeAndTheTailIsNeverApplied) {
  Diverge();
  Settle();
  EXPECT_EQ(Count("cuts"), 1);
  EXPECT_EQ(Count("snapshots"), 0);
}

TEST_F(Logs, AreNotSyncedPastACutUntilTheNewRecordsAre) {
  Diverge();
  a->disk_stalled = true;
  Run(5s);
  EXPECT_EQ(Count("cuts"), 1);
  EXPECT_FALSE(IsInSync(a));
}

TEST_F(Logs, AreComparedAgainUntilTheyAgree) {
  Begin();
  Extend(a, {2, 2, 2, 4});
  Extend(b, {1, 3, 3});
  Extend(c, {});
  cluster->world().store.Change([](ShardMap& map) {
    map.shards[0].epoch = Epoch{4};
    map.shards[0].revision = map.revision;
  });
  for (Machine* const machine : {a, b, c}) machine->Start();
  Settle();
  EXPECT_EQ(b->disk().synced(kShard).records[1].position().epoch, Epoch{2});
}

TEST_F(Logs, AreNotCutToTheirOwnCommitPoint) {
  Begin();
  AwaitOk(Write(a));
  a->Retire();
  cluster->AddMachine();
  for (Machine* const machine : {b, c}) {
    EXPECT_LT(StatusOf(machine).committed, StatusOf(machine).last.sequence);
    machine->Crash();
    machine->Start();
  }
  Favour(b);
  AwaitLeader(b);
  AwaitOk(Read(b));
  EXPECT_EQ(Count("cuts"), 0);
}

TEST_F(Logs, AreNotCutByARepeatedMessage) {
  Begin();
  a->disk_stalled = true;
  const PeerMessage first = InterceptWrite(b);
  b->Receive(first);
  Write(a);
  Run(100ms);
  b->Receive(first);
  EXPECT_EQ(Logged(b), Logged(a));
}

class CatchingUp : public Scenario {
 protected:
  void FallBehind() {
    Begin();
    Drop(c);
    for (int i = 0; i < 20; ++i) AwaitOk(Write(a));
    network().MendAll();
  }
};

TEST_F(CatchingUp, UsesTheLogWhileItIsRetained) {
  FallBehind();
  Settle();
  EXPECT_EQ(Count("snapshots"), 0);
}

TEST_F(CatchingUp, UsesASnapshotAndThenTheTailOnceTheLogHasMovedOn) {
  settings.retained_records = 8;
  FallBehind();
  Await([&] { return StatusOf(c).fetching_snapshot; });
  Run(2ms);
  AwaitOk(Write(a));
  Settle();
  EXPECT_EQ(Count("snapshots"), 1);
  EXPECT_GT(Logged(c), Raw(c->disk().synced(kShard).dropped));
}

TEST_F(CatchingUp, TriesAgainAfterASnapshotFails) {
  settings.retained_records = 8;
  settings.weather.snapshot_failure = 1;
  FallBehind();
  Await([&] { return Count("failed snapshots") > 0; });
  cluster->world().settings.weather.snapshot_failure = 0;
  Settle();
}

using Replicas = Scenario;

TEST_F(Replicas, MoveByAddCatchUpRemove) {
  Begin();
  AwaitOk(Write(a));
  Machine& added = cluster->AddMachine();
  added.disk_stalled = true;
  cluster->Drain(c->node());
  Run(20s);
  EXPECT_NE(record().SlotOf(added.node()), nullptr);
  EXPECT_TRUE(IsInSync(c));
  added.disk_stalled = false;
  Settle();
  EXPECT_EQ(record().SlotOf(c->node()), nullptr);
}

TEST_F(Replicas, AreRebuiltOnlyOnceTheirNodeHasBeenDownForLong) {
  settings.nodes = 4;
  Begin();
  const std::vector<Slot> slots = record().replicas;
  c->Crash();
  Run(settings.controller.rebuild_after - 1s);
  EXPECT_EQ(record().replicas, slots);
  Settle();
  EXPECT_EQ(record().SlotOf(c->node()), nullptr);
}

TEST_F(Replicas, StayPutWhenAllLeasesEnd) {
  settings.nodes = 5;
  Begin();
  const std::vector<Slot> slots = record().replicas;
  for (Machine& machine : cluster->machines()) machine.link.cut = true;
  Run(10s);
  EXPECT_TRUE(cluster->map().present.empty());
  // They come back one by one, `c` last.
  for (Machine& machine : cluster->machines()) machine.link.cut = &machine == c;
  Run(10s);
  c->link.cut = false;
  Settle();
  EXPECT_EQ(record().replicas, slots);
}

TEST_F(Replicas, OnAWipedDiskAreRebuiltAsThoseOfANewNode) {
  Begin();
  AwaitOk(Write(a));
  const NodeId before = a->node();
  a->Wipe();
  a->Start();
  Settle();
  EXPECT_EQ(record().SlotOf(before), nullptr);
  EXPECT_TRUE(IsInSync(a));
}

}  // namespace
}  // namespace varve::simulation
