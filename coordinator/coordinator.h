#pragma once

#include <chrono>

#include "common/cluster/schema_store.h"
#include "common/memory_budget.h"
#include "coordinator/ingest.h"
#include "coordinator/router.h"

namespace varve {

struct CoordinatorOptions {
  Limits limits;
  // For how long a request is retried while a shard has no leader that answers.
  Duration patience = std::chrono::seconds(8);
};

// The parts that a coordinator's gRPC service and HTTP routes share. It holds only caches, so any
// number can serve one cluster. Thread-safe.
struct Coordinator {
  // All of these must outlive the coordinator.
  struct Environment {
    ClusterStore& cluster;
    NodeTransport& transport;
    const Clock& clock;
    MemoryBudget& budget;
    Metrics& metrics;
  };

  Coordinator(const Environment& given, const CoordinatorOptions& options)
      : environment(given),
        limits(options.limits),
        schemas(given.cluster),
        router(given.cluster, given.transport, given.clock, options.patience),
        ingest(schemas, router, given.clock, limits, given.metrics) {}

  const Environment environment;
  const Limits limits;
  SchemaStore schemas;
  Router router;
  Ingest ingest;
};

}  // namespace varve
