#include "node/claim.h"

#include "common/cluster/schema_store.h"
#include "common/status.h"
#include "node/saved_cluster_store.h"

namespace varve {
namespace {

// Unlike the files, what `varve serve` saved has the settings, and the fields in their first order.
absl::Status CopySavedSchemas(Store& store, SchemaStore& to) {
  VARVE_ASSIGN_OR_RETURN(const auto saved, OpenSavedClusterStore(store.catalog()));
  VARVE_ASSIGN_OR_RETURN(const auto records, SchemaStore(*saved).ListRecords());
  for (const SchemaStore::Record& record : records) {
    const auto copy = [&](TableSchema& schema) {
      if (schema.settings().state == TableState::kDropped) schema = *record.schema;
      return absl::OkStatus();
    };
    VARVE_RETURN_IF_ERROR(to.Update(record.database, record.table, copy).status());
  }
  return absl::OkStatus();
}

absl::Status DeclareStoredFields(Store& store, SchemaStore& to) {
  VARVE_ASSIGN_OR_RETURN(const auto schemas, store.Schemas());
  for (const auto& [name, fields] : schemas) {
    VARVE_ASSIGN_OR_RETURN(const auto declared,
                           to.Declare(name.database, name.table, fields, {.fields = UINT64_MAX}));
    for (const Field& field : fields) {
      const FieldType other = declared->TypeOf(field.name).value_or(field.type);
      if (other == field.type) continue;
      return absl::FailedPreconditionError(fmt::format(
          "field {} of table {} is {} here but {} on another node, so one of them missed a drop; "
          "empty etcd again, and recover without the node that was away",
          Quoted(field.name), Quoted(name.table), TypeName(field.type), TypeName(other)));
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Claim> PrepareClaim(Store& store, const Identity& identity, ClusterStore& cluster) {
  SchemaStore stored(cluster);
  VARVE_RETURN_IF_ERROR(identity.in_etcd ? DeclareStoredFields(store, stored)
                                         : CopySavedSchemas(store, stored));

  Claim claim{identity.cluster, identity.nodes};
  if (!identity.in_etcd) claim.cluster.replicas = 0;
  for (ShardId shard{}; Raw(shard) < identity.cluster.shards; shard = Next(shard)) {
    if (const LogPosition last = store.Last(shard); last != LogPosition{}) claim.logs[shard] = last;
    if (store.IsSuspect(shard)) claim.suspect.push_back(shard);
  }
  return claim;
}

}  // namespace varve
