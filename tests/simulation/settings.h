#pragma once

#include "coordinator/controller/plan.h"
#include "node/replication/timing.h"
#include "tests/simulation/scheduler.h"

namespace varve::simulation {

// How badly the network, the disks and the cluster store behave, short of failing outright.
struct Weather {
  // The most that a message, a sync and a call to the store usually take.
  Duration network_delay = 1ms;
  Duration sync_delay = 2ms;
  Duration store_delay = 4ms;
  // Each is a probability.
  double message_loss = 0;
  double message_repeat = 0;
  double store_loss = 0;
  double snapshot_failure = 0;
  // That one of the delays above is seconds instead.
  double straggling = 0;
};

// The defaults give one shard on three nodes, to which nothing happens unasked.
struct Settings {
  int nodes = 3;
  int zones = 1;
  int controllers = 1;
  ControllerOptions controller{.shards = 1};
  replication::Timing timing;
  // How many flushed records a log keeps.
  uint64_t retained_records = 1'000'000;
  Weather weather;

  // A delay of up to `usual`, unless it straggles.
  Duration Delay(Scheduler& scheduler, Duration usual) const {
    if (scheduler.Chance(weather.straggling)) return scheduler.Spread(8s, 6);
    return scheduler.Between(usual / 8, usual);
  }
};

}  // namespace varve::simulation
