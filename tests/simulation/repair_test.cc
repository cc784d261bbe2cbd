// Replicas whose table files are damaged.

#include "tests/simulation/scenario.h"

namespace varve::simulation {
namespace {

class Repair : public Scenario {
 protected:
  static void Damage(Machine* machine) {
    machine->Now([](Process& process) { process.DamageFiles(kShard); });
  }
  void AwaitRepair(Machine* machine) {
    Await([&] { return !StatusOf(machine).damaged && IsInSync(machine); });
  }
};

TEST_F(Repair, ALeaderHandsOverFirstAndLeadsAgainOnceItIsSound) {
  Begin();
  AwaitOk(Write(a));
  Damage(b);
  Damage(a);
  AwaitLeader(c);
  AwaitRepair(a);
  AwaitRepair(b);
  AwaitLeader(a);
  EXPECT_EQ(Count("repairs"), 2);
}

TEST_F(Repair, FollowersTakeTurnsSoThatWritesGoOn) {
  Begin();
  Damage(b);
  Damage(c);
  Await([&] {
    EXPECT_FALSE(StatusOf(b).fetching_snapshot && StatusOf(c).fetching_snapshot);
    return Count("repairs") == 2;
  });
}

TEST_F(Repair, WaitsWhileTheShardCannotDoWithoutTheReplica) {
  Begin();
  Drop(c);
  Damage(b);
  for (int i = 0; i < 5; ++i) {
    Run(1s);
    AwaitOk(Write(a));
  }
  EXPECT_EQ(Count("repairs"), 0);
  network().MendAll();
  AwaitRepair(b);
}

TEST_F(Repair, WaitsWhileTheReplicaCannotBeDroppedFromTheSet) {
  Begin();
  a->link.loses_swaps = true;
  Damage(b);
  for (int i = 0; i < 5; ++i) {
    Run(1s);
    AwaitOk(Write(a));
  }
  EXPECT_EQ(Count("repairs"), 0);
  a->link.loses_swaps = false;
  AwaitRepair(b);
}

TEST_F(Repair, KeepsARecordThatTheReplicaHasAcknowledgedButIsNotCommittedYet) {
  // So `b` stays in the set, and the write is committed on its word once `a` has synced it too.
  settings.controller.replicas = 2;
  Begin();
  a->disk_stalled = true;
  const Answer write = Write(a);
  Await([&] { return Logged(b) == Logged(a); });
  Run(100ms);
  Damage(b);
  const Duration until = scheduler.Elapsed() + 1s;
  Await([&] {
    EXPECT_FALSE(StatusOf(b).fetching_snapshot);
    return scheduler.Elapsed() >= until;
  });
  a->disk_stalled = false;
  AwaitOk(write);
  AwaitRepair(b);
}

}  // namespace
}  // namespace varve::simulation
