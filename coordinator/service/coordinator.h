#pragma once

#include <atomic>
#include <chrono>
#include <optional>
#include <string_view>
#include <vector>

#include "common/cluster/map/map_watcher.h"
#include "common/cluster/store/lease_keeper.h"
#include "common/cluster/tables/schema_store.h"
#include "coordinator/controller/controller.h"
#include "coordinator/read/query_service.h"
#include "coordinator/routing/cluster_view.h"
#include "coordinator/routing/router.h"
#include "coordinator/service/store_probe.h"
#include "coordinator/write/databases.h"
#include "coordinator/write/expiry.h"
#include "coordinator/write/ingest.h"

namespace varve {

struct CoordinatorOptions {
  Limits limits;
  // For how long a request is retried while a shard has no leader that answers.
  Duration patience = std::chrono::seconds(8);
  ControllerOptions controller;
  // In all databases together. Each table has its own files in every shard. It bounds the
  // number of retention policies too.
  uint64_t max_tables = 1000;
  // For the tables that it creates.
  TsFileVersion tsfile_version = TsFileVersion::k000001;
  // Each takes a thread.
  uint64_t max_subscriptions = 256;
  // In the answer to a remote read that is not streamed.
  uint64_t max_read_samples = 50'000'000;
  QueryLimits queries;
  SpillOptions spill;
};

// The parts that a coordinator's gRPC service and HTTP routes share. It holds only caches, so any
// number can serve one cluster. Thread-safe.
struct Coordinator {
  // All of these must outlive the coordinator.
  struct Environment {
    ClusterStore& cluster;
    MapWatcher& map;
    NodeTransport& transport;
    const Clock& clock;
    MemoryBudget& budget;
    Metrics& metrics;
  };

  Coordinator(const Environment& given, const CoordinatorOptions& chosen);

  // OK once it knows the cluster's map and schemas, with which it can route even without etcd.
  absl::Status Ready() const;

  // Tells the cluster, for as long as this coordinator runs, which release it is and where. An
  // upgrade cannot be finished past it. Call it once, before the coordinator takes requests.
  void Announce(std::string_view address);

  // Reads the map afresh, asks every node about itself, and tries whether etcd takes writes.
  ClusterView Inspect();

  const Environment environment;
  const CoordinatorOptions options;
  const Limits& limits = options.limits;
  QueryQueue query_queue;
  Controller controller;
  SchemaStore schemas;
  DatabaseStore database_records;
  Router router;
  Ingest ingest;
  Tables tables;
  Databases databases;
  Expiry expiry;
  QueryService queries;
  // Set when the process begins to stop, to end the calls that would otherwise go on.
  std::atomic<bool> stopping = false;
  const std::vector<GaugeHandle> gauges;
  StoreProbe probe{environment.cluster, environment.metrics};
  std::optional<LeaseKeeper> announcement;
};

}  // namespace varve
