#include "coordinator/lifecycle/backup.h"

#include <algorithm>
#include <set>
#include <thread>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "common/base/status.h"
#include "coordinator/lifecycle/restore_records.h"
#include "coordinator/read/result_builder.h"
#include "coordinator/routing/requests.h"
#include "coordinator/routing/silent_caller.h"
#include "protos/api/convert.h"

namespace varve {
namespace {

absl::StatusOr<PlannedQuery> PlanRestore(Coordinator& coordinator, const v1::RestoredTable& table) {
  VARVE_ASSIGN_OR_RETURN(const auto database, CheckTableOf(table, coordinator.limits));
  VARVE_ASSIGN_OR_RETURN(const auto schema, coordinator.tables.Find(database, table.table()));
  v1::QueryRequest everything;
  everything.set_table(table.table());
  everything.set_include_tags(true);
  everything.set_include_stale_markers(true);
  VARVE_ASSIGN_OR_RETURN(PlannedQuery plan,
                         PlanQuery(everything, database, *schema, coordinator.limits,
                                   coordinator.environment.clock.WallTime()));
  // Expired points are read too, so that they can be counted.
  Scan& scan = plan.plan.fragment.scan;
  scan.range = {};
  scan.retention_token = {};
  if (table.id() != 0) scan.token = Token{table.id()};
  return plan;
}

// The points for which `keep(row, field)` holds. The devices in `untagged` lose their tags.
template <typename Keep>
Batch KeepPoints(const Batch& batch, Keep keep,
                 const std::set<std::string, std::less<>>& untagged = {}) {
  std::vector<bool> is_kept(batch.size());
  for (const Column& column : batch.columns) {
    for (size_t i = 0; i < column.size(); ++i) {
      if (keep(column.RowOf(i), column.field)) is_kept[column.RowOf(i)] = true;
    }
  }
  Batch kept;
  std::vector<uint32_t> new_rows(batch.size());
  for (size_t row = 0; row < batch.size(); ++row) {
    if (!is_kept[row]) continue;
    const uint32_t device = batch.device_of_row[row];
    const std::string_view id = batch.devices.id(device);
    if (kept.empty() || kept.devices.id(kept.device_of_row.back()) != id) {
      kept.devices.Add(id, untagged.contains(id) ? "" : batch.devices.tags(device));
    }
    new_rows[row] = kept.AddRow(static_cast<uint32_t>(kept.devices.size() - 1), batch.times[row]);
  }
  for (const Column& from : batch.columns) {
    Column& to = kept.columns[kept.AddField(batch.fields[from.field].name, from.type)];
    for (size_t i = 0; i < from.size(); ++i) {
      if (keep(from.RowOf(i), from.field)) to.AddFrom(new_rows[from.RowOf(i)], from, i);
    }
  }
  return kept;
}

absl::Status ForEachLivePiece(Router& router, const Scan& spec, const Cancellation& cancellation,
                              const std::function<void(const ResultPiece&)>& take) {
  return router.Query({spec}, /*allow_stale=*/false, SilentCaller(cancellation),
                      [&](ResultStream& results) -> absl::Status {
                        for (ResultPiece piece;; take(piece)) {
                          VARVE_ASSIGN_OR_RETURN(const bool more, results.Next(piece));
                          if (!more) return absl::OkStatus();
                        }
                      });
}

// `batch`, which `spec` gave, without the points and tags that the table already has. Those were
// either restored by an earlier attempt or written since, and then they are newer than the
// backup's.
absl::StatusOr<Batch> WithoutExisting(Router& router, Scan spec, const Batch& batch,
                                      const Cancellation& cancellation) {
  for (size_t i = 0; i < batch.devices.size(); ++i)
    spec.devices.ids.emplace_back(batch.devices.id(i));
  std::set<std::string, std::less<>> tagged;
  const Scan listing{.kind = ScanKind::kDevices,
                     .database = spec.database,
                     .table = spec.table,
                     .devices = spec.devices,
                     .include_tags = true};
  VARVE_RETURN_IF_ERROR(
      ForEachLivePiece(router, listing, cancellation, [&](const ResultPiece& device) {
        if (!device.tags.empty()) tagged.insert(device.key);
      }));

  absl::flat_hash_map<std::pair<std::string_view, int64_t>, uint32_t> rows;
  for (uint32_t row = 0; row < batch.size(); ++row) {
    rows[{batch.devices.id(batch.device_of_row[row]), batch.times[row]}] = row;
  }
  spec.range = {std::ranges::min(batch.times), std::ranges::max(batch.times)};
  // As (row, field).
  absl::flat_hash_set<std::pair<uint32_t, uint32_t>> existing;
  VARVE_RETURN_IF_ERROR(ForEachLivePiece(router, spec, cancellation, [&](const ResultPiece& piece) {
    for (const Column& column : piece.rows.columns) {
      for (size_t i = 0; i < column.size(); ++i) {
        const auto row = rows.find({piece.key, piece.rows.times[column.RowOf(i)]});
        if (row != rows.end()) existing.insert({row->second, column.field});
      }
    }
  }));
  return KeepPoints(
      batch, [&](uint32_t row, uint32_t field) { return !existing.contains({row, field}); },
      tagged);
}

// Starting the shard again would cost far more than waiting out a failover or a busy node.
absl::Status WritePatiently(Coordinator& coordinator, const Scan& spec, const Batch& batch,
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

absl::Status RestoreBatch(Coordinator& coordinator, const Scan& spec, Batch batch,
                          bool keep_existing, const Cancellation& cancellation,
                          v1::RestoreShardResponse& totals) {
  if (batch.empty()) return absl::OkStatus();
  // Naming a field lets the cached schema answer.
  const std::string_view field = spec.fields.front().name;
  VARVE_ASSIGN_OR_RETURN(const auto schema,
                         coordinator.tables.Find(spec.database, spec.table, {&field, 1}));
  if (schema->settings().token != spec.token) {
    return absl::FailedPreconditionError(
        fmt::format("table {} was dropped and made again during the restore", Quoted(spec.table)));
  }
  const TimeRange expired =
      ExpiredTimes(schema->settings().retention, coordinator.environment.clock.WallTime());
  const size_t points = batch.Points();
  if (!expired.empty() && std::ranges::min(batch.times) <= expired.max) {
    batch =
        KeepPoints(batch, [&](uint32_t row, uint32_t) { return batch.times[row] > expired.max; });
  }
  totals.set_points(totals.points() + batch.Points());
  totals.set_expired_points(totals.expired_points() + points - batch.Points());
  if (keep_existing && !batch.empty()) {
    VARVE_ASSIGN_OR_RETURN(batch, WithoutExisting(coordinator.router, spec, batch, cancellation));
  }
  return batch.empty() ? absl::OkStatus() : WritePatiently(coordinator, spec, batch, cancellation);
}

}  // namespace

absl::Status BackUpShard(Router& router, const v1::BackUpShardRequest& request,
                         const Router::Caller& caller, const BackupSink& send) {
  const ShardId shard{request.shard()};
  NodeBackup backup{
      .known_objects = {request.known_objects().begin(), request.known_objects().end()},
      .only_database = request.only_database(),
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

absl::Status RestoreShard(Coordinator& coordinator, const v1::RestoreShardRequest& first,
                          const std::function<bool(v1::RestoreShardRequest&)>& receive,
                          const Cancellation& cancellation, v1::RestoreShardResponse& response) {
  if (!first.restore().empty()) {
    std::map<uint64_t, std::string_view> tables;
    for (const v1::RestoredTable& table : first.tables()) tables[table.id()] = table.table();
    VARVE_RETURN_IF_ERROR(CheckRestoring(coordinator, first.restore(), tables));
  }
  std::vector<PlannedQuery> plans;
  for (const v1::RestoredTable& table : first.tables()) {
    VARVE_ASSIGN_OR_RETURN(plans.emplace_back(), PlanRestore(coordinator, table));
  }
  VARVE_ASSIGN_OR_RETURN(const MapWatcher::Map map, coordinator.router.Map());
  const auto host = static_cast<ShardId>(first.shard() % map->shards.size());
  VARVE_RETURN_IF_ERROR(coordinator.router.CheckLeader(*map, host));
  const NodeId node = map->shards[Raw(host)].leader.node;
  VARVE_ASSIGN_OR_RETURN(const auto backup,
                         coordinator.router.Connect(*map, node)
                             .Unpack({map->cluster.id, node}, ShardId{first.shard()}));
  v1::RestoreShardRequest request = first;
  do {
    if (request.has_part()) VARVE_RETURN_IF_ERROR(backup->Add(FromProto(request.part())));
  } while (receive(request));

  response.set_expired_points(0);
  for (const PlannedQuery& plan : plans) {
    VARVE_RETURN_IF_ERROR(cancellation.Check());
    const Scan& scan = plan.plan.fragment.scan;
    VARVE_ASSIGN_OR_RETURN(const auto results, backup->Query(scan));
    VARVE_RETURN_IF_ERROR(SendResult(plan, *results, cancellation, [&](const Batch& batch) {
      return RestoreBatch(coordinator, scan, batch, first.keep_existing(), cancellation, response);
    }));
  }
  return absl::OkStatus();
}

}  // namespace varve
