#include "tests/simulation/scenario.h"

#include <cstdlib>

#include "common/base/status.h"

namespace varve::simulation {

Scenario::Scenario() : scheduler(/*seed=*/1, std::getenv("VARVE_TRACE") != nullptr) {}

void Scenario::Begin() {
  cluster.emplace(scheduler, settings);
  Settle();
  VARVE_CHECK(cluster->map().created());
  a = &network().MachineOf(record().leader.node);
  for (const Slot& slot : record().replicas) {
    if (slot.node != a->node()) (b == nullptr ? b : c) = &network().MachineOf(slot.node);
  }
}

void Scenario::Await(const std::function<bool()>& done, Duration limit) {
  EXPECT_TRUE(scheduler.RunUntil(done, limit, 1ms)) << "waited in vain, at " << Describe(record());
}

void Scenario::AwaitOk(const Answer& answer) {
  Await([&] { return answer->has_value(); });
  EXPECT_EQ(*answer, absl::OkStatus());
}

void Scenario::AwaitLeader(const Machine* machine) {
  Await([&] {
    return machine->process() != nullptr &&
           machine->process()->ReplicaOf(kShard)->Leads(record().epoch);
  });
}

void Scenario::Settle() {
  scheduler.RunUntil([&] { return cluster->Unsettled().empty(); }, 60s, 50ms);
  EXPECT_EQ(cluster->Unsettled(), "");
}

Scenario::Answer Scenario::Write(Machine* machine, RequestId request) {
  const auto answer = std::make_shared<std::optional<absl::Status>>();
  if (request.empty()) request.low = ++requests_;
  machine->process()->Write(kShard, record().epoch, request,
                            [answer](const absl::Status& status) { *answer = status; });
  return answer;
}

Scenario::Answer Scenario::Read(Machine* machine, std::optional<Epoch> epoch) {
  const auto answer = std::make_shared<std::optional<absl::Status>>();
  machine->process()->Read(kShard, epoch.value_or(record().epoch),
                           [answer](const absl::Status& status) { *answer = status; });
  return answer;
}

void Scenario::CutOff(const Machine* machine) {
  for (const Machine& other : cluster->machines()) {
    network().Cut(*machine, other);
    network().Cut(other, *machine);
  }
}

void Scenario::Drop(const Machine* machine) {
  CutOff(machine);
  Await([&] { return !IsInSync(machine); });
  Run(100ms);
}

void Scenario::Favour(const Machine* machine) {
  for (Machine& each : cluster->machines()) {
    each.link.loses_swaps = machine != nullptr && &each != machine;
  }
}

PeerMessage Scenario::InterceptWrite(const Machine* machine) {
  PeerMessage intercepted;
  network().intercept = [&](const PeerMessage& message) {
    if (message.to == machine->node()) intercepted = message;
    return message.to == machine->node();
  };
  Write(a);
  network().intercept = nullptr;
  EXPECT_EQ(std::get<peer::Append>(intercepted.body).records.size(), 1);
  return intercepted;
}

bool Scenario::IsInSync(const Machine* machine) const {
  const Member* const named = record().InSync(machine->node());
  return named != nullptr && machine->process() != nullptr && *named == machine->process()->self();
}

ReplicaStatus Scenario::StatusOf(const Machine* machine) {
  return machine->process()->ReplicaOf(kShard)->Status();
}

uint64_t Scenario::Count(std::string_view event) const {
  return scheduler.tally().contains(event) ? scheduler.tally().at(event) : 0;
}

}  // namespace varve::simulation
