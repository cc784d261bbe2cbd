#pragma once

#include <chrono>
#include <cstddef>

#include "common/base/clock.h"

namespace varve::replication {

// These decide how soon a failure is acted on. Safety rests on none of them.
struct Timing {
  // How often the host calls Replica::Tick().
  Duration tick = std::chrono::milliseconds(50);
  Duration heartbeat = std::chrono::milliseconds(250);
  // A follower that has not caught up for this long is dropped from the in-sync set.
  Duration max_lag = std::chrono::seconds(2);
  // How long a leader must have been silent to be replaced: when its lease has ended, and when it
  // has not. The second is well above `max_lag`, so that a follower that is itself cut off is
  // dropped before it can unseat anyone.
  Duration silence_without_lease = std::chrono::seconds(1);
  Duration silence_with_lease = std::chrono::seconds(6);
  // A leader that has had no lease for this long is replaced even if it speaks: coordinators do not
  // send to it, and it cannot change the in-sync set.
  Duration max_without_lease = std::chrono::seconds(3);
  // Between the turns of the replicas that could take over.
  Duration election_stagger = std::chrono::milliseconds(200);
  // After this a compare-and-swap that has shown no effect is made again.
  Duration propose_again = std::chrono::milliseconds(400);
  // How long a restarted replica waits to compare logs: for the other in-sync replicas once one has
  // answered, and for any of them if all are down.
  Duration await_more_witnesses = std::chrono::seconds(2);
  Duration await_any_witness = std::chrono::seconds(10);
  // After a repair has failed, the replica catches up and serves for this long before another.
  Duration repair_again = std::chrono::seconds(10);

  // The most that is sent to a follower ahead of what it has synced.
  size_t window_bytes = size_t{4} << 20;
  // The most of committed records that a leader holds in memory for followers that are behind.
  size_t tail_bytes = size_t{1} << 20;
};

}  // namespace varve::replication
