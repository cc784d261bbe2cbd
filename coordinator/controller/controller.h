#pragma once

#include <memory>
#include <string_view>

#include "absl/status/status.h"
#include "common/base/clock.h"
#include "common/cluster/map/map_watcher.h"
#include "common/cluster/store/cluster_store.h"
#include "common/system/metrics.h"
#include "coordinator/controller/plan.h"

namespace varve {

// The key that the acting controller holds. Its value is a random ID, a space and the coordinator's
// version. Release 0.1.0 puts only the ID.
inline constexpr std::string_view kElectionKey = "controller";

// Carries out PlanCluster() and PlanChanges(), on a thread of its own. Every coordinator has one,
// and the cluster store elects the one that acts. It acts on each change of the map and a few times
// a second, except while the watcher is unhealthy. Thread-safe.
class Controller {
 public:
  // What is passed by reference must outlive the controller.
  Controller(ClusterStore& store, MapWatcher& watcher, const Clock& clock, Metrics& metrics,
             ControllerOptions options);
  // Lets another controller take over at once.
  ~Controller();

  // Whether this is the one that acts, as far as it knows.
  bool leading() const;
  // Why there is no cluster yet, whether or not this one leads. OK once there is, or is about to
  // be.
  absl::Status waiting_for() const;

 private:
  class Impl;
  const std::unique_ptr<Impl> impl_;
};

}  // namespace varve
