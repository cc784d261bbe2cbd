#include "node/claim.h"

#include "common/cluster/schema_store.h"
#include "common/status.h"
#include "node/saved_cluster_store.h"

namespace varve {
namespace {

using Schemas = std::map<TableName, std::vector<Field>>;

// Unlike the files, these have the fields in the order in which they first appeared.
absl::StatusOr<Schemas> SavedSchemas(Store& store) {
  VARVE_ASSIGN_OR_RETURN(const auto saved, OpenSavedClusterStore(store.catalog()));
  SchemaStore local(*saved);
  Schemas schemas;
  VARVE_ASSIGN_OR_RETURN(const auto databases, local.ListDatabases());
  for (const std::string& database : databases) {
    VARVE_ASSIGN_OR_RETURN(const auto tables, local.ListTables(database));
    for (const auto& [table, schema] : tables) schemas[{database, table}] = schema->fields();
  }
  return schemas;
}

}  // namespace

absl::StatusOr<Claim> PrepareClaim(Store& store, const Identity& identity, ClusterStore& cluster) {
  VARVE_ASSIGN_OR_RETURN(const Schemas schemas,
                         identity.in_etcd ? store.Schemas() : SavedSchemas(store));
  SchemaStore stored(cluster);
  for (const auto& [name, fields] : schemas) {
    VARVE_RETURN_IF_ERROR(
        stored.Declare(name.database, name.table, fields, {.fields = UINT64_MAX}).status());
  }

  Claim claim{identity.cluster, identity.nodes};
  if (!identity.in_etcd) claim.cluster.replicas = 0;
  for (ShardId shard{}; Raw(shard) < identity.cluster.shards; shard = Next(shard)) {
    if (const LogPosition last = store.Last(shard); last != LogPosition{}) claim.logs[shard] = last;
    if (store.IsSuspect(shard)) claim.suspect.push_back(shard);
  }
  return claim;
}

}  // namespace varve
