// Leaders that go on speaking though they cannot serve.

#include "tests/simulation/scenario.h"

namespace varve::simulation {
namespace {

class UnfitLeader : public Scenario {
 protected:
  void AwaitAnotherLeader() {
    Await([&] { return StatusOf(b).leading || StatusOf(c).leading; });
    AwaitOk(Write(StatusOf(b).leading ? b : c));
  }
};

TEST_F(UnfitLeader, CutOffFromTheClusterStoreAloneIsReplaced) {
  Begin();
  a->link.cut = true;
  AwaitAnotherLeader();
}

TEST_F(UnfitLeader, WhoseDiskStallsHandsOver) {
  Begin();
  a->disk_stalled = true;
  Write(a);
  AwaitAnotherLeader();
}

TEST_F(UnfitLeader, WhoseFirstSyncAfterAllHaveRestartedStallsHandsOver) {
  Begin();
  for (Machine* machine : {a, b, c}) machine->Crash();
  a->disk_stalled = true;
  Favour(a);
  for (Machine* machine : {a, b, c}) machine->Start();
  Await([&] {
    return a->process() != nullptr && StatusOf(a).last.epoch == record().epoch &&
           record().epoch > Epoch{1};
  });
  Favour(nullptr);
  AwaitAnotherLeader();
}

}  // namespace
}  // namespace varve::simulation
