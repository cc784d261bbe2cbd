#pragma once

#include <memory>
#include <optional>

#include "gtest/gtest.h"
#include "tests/simulation/cluster.h"

namespace varve::simulation {

// A scripted run with one shard, under the same checker as a random one. At the start `a` leads,
// and `b` and `c` are in sync. $VARVE_TRACE prints all that happens.
class Scenario : public testing::Test {
 protected:
  static constexpr ShardId kShard{0};
  static constexpr Duration kNever = std::chrono::hours(1);
  // Holds nothing until the node answers.
  using Answer = std::shared_ptr<const std::optional<absl::Status>>;

  Scenario();
  void TearDown() override { EXPECT_EQ(scheduler.failure(), ""); }

  // Creates the cluster, from `settings`.
  void Begin();
  void Run(Duration span) { scheduler.RunFor(span); }
  // These fail the test if they have to wait too long.
  void Await(const std::function<bool()>& done, Duration limit = 20s);
  void AwaitOk(const Answer& answer);
  void AwaitLeader(const Machine* machine);
  void Settle();

  // Both are sent straight to the node, in the stored epoch. A write is new unless it has an ID.
  Answer Write(Machine* machine, RequestId request = {});
  Answer Read(Machine* machine, std::optional<Epoch> epoch = {});

  // From the other nodes, in both directions.
  void CutOff(const Machine* machine);
  // Cuts it off, and waits until `a` has dropped it.
  void Drop(const Machine* machine);
  // Keeps the others from winning an epoch, or with null lets all bid again.
  void Favour(const Machine* machine);
  // Writes to `a`, and returns the message that was to take the record to `machine`, and did not.
  PeerMessage InterceptWrite(const Machine* machine);

  const ShardRecord& record() const { return cluster->map().shards[0]; }
  Network& network() { return cluster->world().network; }
  // Whether the in-sync set names the present run of its process.
  bool IsInSync(const Machine* machine) const;
  static ReplicaStatus StatusOf(const Machine* machine);
  static size_t Logged(Machine* machine) { return machine->disk().written(kShard).records.size(); }
  uint64_t Count(std::string_view event) const;

  Settings settings;
  Scheduler scheduler;
  std::optional<Cluster> cluster;
  Machine* a = nullptr;
  Machine* b = nullptr;
  Machine* c = nullptr;

 private:
  uint64_t requests_ = 0;
};

}  // namespace varve::simulation
