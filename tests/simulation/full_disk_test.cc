// Leaders and followers whose disks are full.

#include "common/records/write_outcome.h"
#include "tests/simulation/scenario.h"

namespace varve::simulation {
namespace {

class FullDisk : public Scenario {
 protected:
  // As on a copy-on-write file system, what it has already accepted is not written either.
  static void RefuseWrites(Machine* machine, bool refuse) {
    machine->disk_full = machine->disk_stalled = refuse;
  }

  void ExpectReadsInTheSameEpoch(Machine* leader) {
    const Epoch epoch = record().epoch;
    for (int second = 0; second < 15; ++second) {
      AwaitOk(Read(leader));
      Run(1s);
    }
    EXPECT_EQ(record().epoch, epoch);
  }
};

TEST_F(FullDisk, OfALeaderMakesItHandOverUntilItHasRoom) {
  Begin();
  a->disk_full = true;
  const Answer refused = Write(a);
  ASSERT_TRUE(refused->has_value());
  EXPECT_TRUE(absl::IsUnavailable(**refused));
  EXPECT_EQ(OutcomeOf(**refused), WriteOutcome::kNotWritten);
  Await([&] { return StatusOf(b).leading || StatusOf(c).leading; }, 1500ms);
  Machine* const successor = StatusOf(b).leading ? b : c;
  AwaitOk(Write(successor));
  ExpectReadsInTheSameEpoch(successor);

  a->disk_full = false;
  AwaitLeader(a);
  AwaitOk(Write(a));
}

TEST_F(FullDisk, OfALeaderThatCannotWriteWhatItHasAcceptedMakesItHandOver) {
  Begin();
  a->disk_stalled = true;
  const RequestId request{.low = 100};
  const Answer first = Write(a, request);
  RefuseWrites(a, true);
  Await([&] { return StatusOf(b).leading || StatusOf(c).leading; }, 1500ms);
  ASSERT_TRUE(first->has_value());
  EXPECT_FALSE((*first)->ok());
  AwaitOk(Write(StatusOf(b).leading ? b : c, request));
  RefuseWrites(a, false);
  Settle();
}

TEST_F(FullDisk, OfThePreferredLeaderKeepsItFromBeingHandedBackToThoughItIsInSync) {
  Begin();
  Drop(a);
  Await([&] { return StatusOf(b).leading || StatusOf(c).leading; });
  Machine* const successor = StatusOf(b).leading ? b : c;
  // It catches up while the leader cannot change the record, and only then fills up.
  successor->link.loses_swaps = true;
  network().MendAll();
  Await([&] { return Logged(a) == Logged(successor); });
  a->disk_full = true;
  Run(1s);
  successor->link.loses_swaps = false;
  Await([&] { return IsInSync(a); });
  ExpectReadsInTheSameEpoch(successor);
}

TEST_F(FullDisk, OfALeaderAndOneFollowerLeavesTheLeaderServingReads) {
  Begin();
  a->disk_full = c->disk_full = true;
  ExpectReadsInTheSameEpoch(a);
  EXPECT_TRUE(absl::IsResourceExhausted(Write(a)->value()));
  c->disk_full = false;
  Await([&] { return StatusOf(b).leading || StatusOf(c).leading; });
}

TEST_F(FullDisk, OfBothFollowersStopsWritesButNotReads) {
  Begin();
  b->disk_full = c->disk_full = true;
  const Answer answer = Write(a);
  ExpectReadsInTheSameEpoch(a);
  EXPECT_TRUE(absl::IsUnavailable(answer->value()));
}

TEST_F(FullDisk, OfEveryReplicaChangesNoLeaderAndStopsNoRead) {
  Begin();
  for (Machine* machine : {a, b, c}) machine->disk_stalled = true;
  const Answer answer = Write(a);
  Run(10ms);
  for (Machine* machine : {a, b, c}) RefuseWrites(machine, true);
  ExpectReadsInTheSameEpoch(a);
  EXPECT_TRUE(absl::IsUnavailable(answer->value()));
  for (Machine* machine : {a, b, c}) RefuseWrites(machine, false);
  Settle();
  AwaitOk(Write(a));
}

}  // namespace
}  // namespace varve::simulation
