#pragma once

#include <atomic>
#include <thread>

#include "common/cluster/store/cluster_store.h"
#include "common/system/metrics.h"

namespace varve {

// Asks every few seconds whether the cluster store takes writes and how large it is, on a thread of
// its own, and shows the answers as metrics. A store that is over its quota still serves reads and
// renews leases, so nothing else would notice it before a leader has to be replaced. What it is
// given must outlive it.
class StoreProbe {
 public:
  StoreProbe(ClusterStore& store, Metrics& metrics);

 private:
  void Run(ClusterStore& store, const std::stop_token& stop);

  std::atomic<bool> writable_ = true;
  std::atomic<uint64_t> size_ = 0;
  const GaugeHandle writable_gauge_;
  const GaugeHandle size_gauge_;
  std::jthread thread_;
};

}  // namespace varve
