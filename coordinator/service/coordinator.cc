#include "coordinator/service/coordinator.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/system/memory_shares.h"
#include "coordinator/controller/node_survey.h"

namespace varve {
namespace {

constexpr Duration kMemoryPatience = std::chrono::seconds(10);

size_t CountLeaderless(const ShardMap& map) {
  return std::ranges::count_if(map.shards,
                               [&](const ShardRecord& shard) { return !map.IsUp(shard.leader); });
}

size_t CountUnderReplicated(const ShardMap& map) {
  return std::ranges::count_if(map.shards, [&](const ShardRecord& shard) {
    return std::ranges::count_if(shard.in_sync, [&](const Member& member) {
             return map.IsUp(member);
           }) < map.cluster.replicas;
  });
}

size_t CountNodesUp(const ShardMap& map) {
  return std::ranges::count_if(map.present,
                               [&](const auto& node) { return IsPresent(map, node.first); });
}

std::vector<GaugeHandle> AddGauges(Metrics& metrics, const MapWatcher& watcher) {
  std::vector<GaugeHandle> gauges;
  const auto add = [&](std::string_view name, std::string_view help,
                       size_t (*count)(const ShardMap&)) {
    gauges.push_back(metrics.AddGauge(name, help, {}, [&watcher, count] {
      const MapWatcher::Map map = watcher.Current();
      return map == nullptr ? 0 : static_cast<double>(count(*map));
    }));
  };
  add("varve_shards_without_leader", "Shards whose leader is not up.", CountLeaderless);
  add("varve_shards_under_replicated",
      "Shards with fewer replicas up and in sync than they should have.", CountUnderReplicated);
  add("varve_nodes_up", "Nodes that hold a lease.", CountNodesUp);
  add("varve_upgrade_pending", "1 while the cluster is below this release's newest format level.",
      [](const ShardMap& map) -> size_t { return map.cluster.level < kNewestFormatLevel ? 1 : 0; });
  gauges.push_back(metrics.AddGauge("varve_shard_map_current",
                                    "0 while the shard map cannot be read from etcd.", {},
                                    [&watcher] { return watcher.health().ok() ? 1.0 : 0.0; }));
  return gauges;
}

}  // namespace

Coordinator::Coordinator(const Environment& given, const CoordinatorOptions& chosen)
    : environment(given),
      options(chosen),
      query_queue(
          given.budget, given.metrics,
          {"coordinator", share::CoordinatorQueries(given.budget), kMemoryPatience, options.spill}),
      controller(given.cluster, given.map, given.clock, given.metrics, options.controller),
      schemas(given.cluster, given.map, given.budget, options.tsfile_version),
      database_records(given.cluster, given.map),
      router({given.map, given.transport, given.clock, given.metrics, query_queue.spill()},
             options.patience, [this] { return controller.waiting_for(); }),
      ingest(schemas, router, given.clock, limits, options.max_tables, given.metrics),
      tables(schemas, router, ingest, given.clock, limits),
      databases(database_records, schemas, tables, router, given.clock, limits, options.max_tables),
      expiry(schemas, tables, router, given.clock, given.metrics,
             [this] { return controller.leading() && Ready().ok(); }),
      queries({router, schemas, tables, query_queue, limits, given.clock, given.metrics},
              options.queries),
      gauges(AddGauges(given.metrics, given.map)) {}

absl::Status Coordinator::Ready() const {
  VARVE_RETURN_IF_ERROR(router.MapNow().status());
  return schemas.warm() && database_records.warm()
             ? absl::OkStatus()
             : absl::UnavailableError("the tables' schemas have not been read yet");
}

void Coordinator::Announce(std::string_view address) {
  announcement.emplace(environment.cluster, LeaseKeeper::Mode::kOwn,
                       CoordinatorReleaseKey(RandomId()),
                       EncodeCoordinatorRelease(address, ThisRelease()));
  queries.JoinCluster(environment.cluster, std::string(address));
}

ClusterView Coordinator::Inspect() {
  const absl::StatusOr<MapWatcher::Map> fresh = environment.map.Refresh();
  ClusterView view{.store = fresh.status(), .wall_time = environment.clock.WallTime()};
  if (const MapWatcher::Map map = fresh.value_or(environment.map.Current())) view.map = *map;
  if (!view.map.created()) view.waiting_for = controller.waiting_for();
  if (view.store.ok()) {
    view.writable = environment.cluster.CheckWritable();
    if (auto releases = LoadReleases(environment.cluster); releases.ok()) {
      view.releases = *std::move(releases);
    }
  }
  view.reports = AskNodes(router, view.map);
  return view;
}

}  // namespace varve
