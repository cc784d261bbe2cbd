#include "tests/simulation/random_run.h"

#include <algorithm>
#include <array>

#include "tests/simulation/client.h"
#include "tests/simulation/faults.h"

namespace varve::simulation {
namespace {

constexpr Duration kTimeToSettle = 60s;

Weather RandomWeather(Scheduler& random) {
  return {.network_delay = random.OneOf({1ms, 10ms, 100ms}),
          .sync_delay = random.OneOf({2ms, 20ms, 200ms}),
          .store_delay = random.OneOf({4ms, 40ms, 200ms}),
          .message_loss = random.OneOf({0.0, 0.01, 0.15}),
          .message_repeat = random.OneOf({0.0, 0.02, 0.1}),
          .store_loss = random.OneOf({0.0, 0.05, 0.25}),
          .snapshot_failure = random.OneOf({0.0, 0.3}),
          .straggling = random.OneOf({0.0, 0.005, 0.05})};
}

Settings RandomSettings(Scheduler& random, bool old_copies) {
  Settings settings{.zones = random.OneOf({1, 2, 3}), .controllers = 2};
  const int replicas = random.OneOf({3, 3, 3, 3, 3, 3, 2, 2, 4, 1});
  settings.nodes = replicas + random.OneOf({0, 1, 2});
  settings.controller = {.shards = random.OneOf({1U, 2U, 3U}),
                         .replicas = static_cast<uint32_t>(replicas),
                         .rebuild_after = random.OneOf({1s, 4s, 12s}),
                         .max_moves = random.OneOf({1U, 4U})};
  settings.retained_records = random.OneOf({0, 8, 1000});
  settings.weather = RandomWeather(random);

  replication::Timing& timing = settings.timing;
  timing.window_bytes = random.OneOf<size_t>({1, 500, timing.window_bytes});
  timing.tail_bytes = random.OneOf<size_t>({0, 500, timing.tail_bytes});
  // Safety rests on no timing, and impatience makes for more races.
  if (random.Chance(0.5)) {
    timing.max_lag = 600ms;
    timing.silence_without_lease = 300ms;
    timing.silence_with_lease = 800ms;
    timing.election_stagger = timing.await_more_witnesses = {};
    timing.await_any_witness = 1s;
  }
  if (old_copies) timing.await_any_witness = Duration::max();
  return settings;
}

class RandomRun {
 public:
  explicit RandomRun(Scheduler& scheduler)
      : scheduler_(scheduler),
        old_copies_(scheduler.Chance(0.35)),
        cluster_(scheduler, RandomSettings(scheduler, old_copies_)),
        clients_{Client(cluster_.world()), Client(cluster_.world())},
        faults_(cluster_, {&clients_[0].link(), &clients_[1].link()}, old_copies_) {}

  void Run() {
    Load();
    scheduler_.RunFor(scheduler_.Between(10s, 40s));
    faults_.Stop();
    scheduler_.RunFor(scheduler_.Between(0s, 2s));
    loading_ = false;
    Settle();
    for (uint32_t shard = 0; shard < cluster_.map().shards.size(); ++shard) {
      Expect(clients_[0].Write(ShardId{shard}, NewRequest(), kAttempts), "write");
      Expect(clients_[1].Read(ShardId{shard}, kAttempts), "read");
    }
    Settle();
  }

 private:
  static constexpr int kAttempts = 30;

  RequestId NewRequest() { return {.low = ++requests_}; }

  // In bursts, so that several requests are often under way.
  void Load() {
    if (!loading_) return;
    Client& client = clients_[scheduler_.Below(clients_.size())];
    const uint32_t shards = cluster_.world().settings.controller.shards;
    const ShardId shard{static_cast<uint32_t>(scheduler_.Below(shards))};
    if (scheduler_.Chance(0.6)) {
      client.Write(shard, NewRequest(), scheduler_.OneOf({1, 3, 6}));
    } else {
      client.Read(shard, 1);
    }
    scheduler_.After(scheduler_.Spread(600ms, 9), [this] { Load(); });
  }

  std::string Unsettled() {
    const bool waiting = std::ranges::any_of(cluster_.machines(), [](const Machine& machine) {
      return machine.process() != nullptr && machine.process()->unanswered() > 0;
    });
    const std::string why = cluster_.Unsettled();
    return why.empty() && waiting ? "a request has no answer" : why;
  }

  void Settle() {
    if (scheduler_.RunUntil([this] { return Unsettled().empty(); }, kTimeToSettle, 250ms)) return;
    scheduler_.Require(false, "the cluster has not come to rest: {}", Unsettled());
  }

  void Expect(const std::shared_ptr<const bool>& succeeded, std::string_view what) {
    scheduler_.Require(scheduler_.RunUntil([&] { return *succeeded; }, kTimeToSettle, 10ms),
                       "the cluster is at rest, but a {} fails", what);
  }

  Scheduler& scheduler_;
  const bool old_copies_;
  Cluster cluster_;
  std::array<Client, 2> clients_;
  Faults faults_;
  bool loading_ = true;
  uint64_t requests_ = 0;
};

}  // namespace

RunResult RunRandomly(uint64_t seed, bool print_trace) {
  Scheduler scheduler(seed, print_trace);
  RandomRun(scheduler).Run();
  return {scheduler.failure(), scheduler.trace_hash(), scheduler.tally()};
}

}  // namespace varve::simulation
