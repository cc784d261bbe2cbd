#include "coordinator/backup.h"

#include <thread>

#include "common/status.h"
#include "coordinator/requests.h"
#include "coordinator/result_builder.h"
#include "protos/convert.h"

namespace varve {
namespace {

absl::StatusOr<QueryPlan> PlanRestore(Coordinator& coordinator, const v1::RestoredTable& table) {
  VARVE_ASSIGN_OR_RETURN(const auto database, CheckTableOf(table, coordinator.limits));
  VARVE_ASSIGN_OR_RETURN(const auto schema, coordinator.tables.Find(database, table.table()));
  v1::QueryRequest everything;
  everything.set_table(table.table());
  everything.set_include_tags(true);
  everything.set_include_stale_markers(true);
  return PlanQuery(everything, database, *schema, coordinator.limits,
                   coordinator.environment.clock.WallTime());
}

// Starting the shard again would cost far more than waiting out a failover or a busy node.
absl::Status WritePatiently(Coordinator& coordinator, const QuerySpec& spec, const Batch& batch,
                            const Cancellation& cancellation) {
  const Clock& clock = coordinator.environment.clock;
  const Duration deadline = clock.Elapsed() + std::chrono::minutes(1);
  for (const RequestId request{RandomId(), RandomId()};;) {
    VARVE_RETURN_IF_ERROR(cancellation.Check());
    if (coordinator.stopping) return absl::UnavailableError("the coordinator is stopping");
    absl::Status status = coordinator.ingest.Write(spec.database, {spec.table, batch}, request);
    if (!IsRetryable(status) || clock.Elapsed() >= deadline) return status;
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
  }
}

}  // namespace

absl::Status BackUpShard(Router& router, const v1::BackUpShardRequest& request,
                         const Router::Caller& caller, const BackupSink& send) {
  const ShardId shard{request.shard()};
  NodeBackup backup{
      .known_objects = {request.known_objects().begin(), request.known_objects().end()},
      .cancellation = caller.cancellation()};
  return router.Retry(caller, [&](const ShardMap& map) -> absl::Status {
    if (request.shard() >= map.shards.size()) {
      return absl::InvalidArgumentError(fmt::format("there is no shard {}; the cluster has {}",
                                                    request.shard(), map.shards.size()));
    }
    VARVE_RETURN_IF_ERROR(router.CheckLeader(map, shard));
    const ShardRecord& record = map.shards[request.shard()];
    backup.addressee = {map.cluster.id, record.leader.node};
    backup.target = {shard, record.epoch};
    return router.Connect(map, record.leader.node).BackUp(backup, send);
  });
}

absl::StatusOr<uint64_t> RestoreShard(Coordinator& coordinator,
                                      const std::function<bool(v1::RestoreShardRequest&)>& receive,
                                      const Cancellation& cancellation) {
  v1::RestoreShardRequest request;
  if (!receive(request)) return absl::InvalidArgumentError("the stream has no message");
  std::vector<QueryPlan> plans;
  for (const v1::RestoredTable& table : request.tables()) {
    VARVE_ASSIGN_OR_RETURN(plans.emplace_back(), PlanRestore(coordinator, table));
  }
  VARVE_ASSIGN_OR_RETURN(const MapWatcher::Map map, coordinator.router.Map());
  const auto host = static_cast<ShardId>(request.shard() % map->shards.size());
  VARVE_RETURN_IF_ERROR(coordinator.router.CheckLeader(*map, host));
  const NodeId node = map->shards[Raw(host)].leader.node;
  VARVE_ASSIGN_OR_RETURN(const auto backup,
                         coordinator.router.Connect(*map, node)
                             .Unpack({map->cluster.id, node}, ShardId{request.shard()}));
  do {
    if (request.has_part()) VARVE_RETURN_IF_ERROR(backup->Add(FromProto(request.part())));
  } while (receive(request));

  uint64_t points = 0;
  for (const QueryPlan& plan : plans) {
    VARVE_RETURN_IF_ERROR(cancellation.Check());
    VARVE_ASSIGN_OR_RETURN(const auto results, backup->Query(plan.spec));
    VARVE_RETURN_IF_ERROR(SendResult(plan, *results, [&](const Batch& batch) {
      points += batch.Points();
      return batch.empty() ? absl::OkStatus()
                           : WritePatiently(coordinator, plan.spec, batch, cancellation);
    }));
  }
  return points;
}

}  // namespace varve
