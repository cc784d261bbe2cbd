#include "node/membership/claim.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/cluster/tables/database_store.h"
#include "common/cluster/tables/schema_store.h"
#include "node/membership/saved_cluster_store.h"
#include "node/membership/table_settings_copy.h"

namespace varve {
namespace {

// Unlike the files, what `varve serve` saved has the settings, and the fields in their first order.
absl::Status CopySavedSchemas(Store& store, SchemaStore& to) {
  VARVE_ASSIGN_OR_RETURN(const auto saved, OpenSavedClusterStore(store.catalog()));
  SchemaStore from(*saved);
  VARVE_ASSIGN_OR_RETURN(const auto records, from.ListRecords());
  for (const SchemaStore::Record& record : records) {
    VARVE_ASSIGN_OR_RETURN(const auto original, from.Recall(record.database, record.table));
    const auto copy = [&](TableSchema& schema) {
      if (schema.settings().state != TableState::kDropped) return absl::OkStatus();
      if (original != nullptr) schema = *original;
      schema.settings() = record.settings;
      return absl::OkStatus();
    };
    VARVE_RETURN_IF_ERROR(to.Update(record.database, record.table, copy).status());
  }
  return absl::OkStatus();
}

absl::Status CopySavedDatabases(Store& store, ClusterStore& to) {
  VARVE_ASSIGN_OR_RETURN(const auto saved, OpenSavedClusterStore(store.catalog()));
  VARVE_ASSIGN_OR_RETURN(const Listing records, saved->List(kDatabasePrefix));
  for (const StoredValue& record : records.values) {
    const absl::Status copied = to.CompareAndPut(record.key, Revision{}, record.value).status();
    // An earlier attempt has copied it already.
    if (!absl::IsAborted(copied)) VARVE_RETURN_IF_ERROR(copied);
  }
  return absl::OkStatus();
}

absl::Status DeclareStoredFields(SchemaStore& to, const TableName& name,
                                 const std::vector<Field>& fields) {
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
  return absl::OkStatus();
}

// Whether a shard's log holds a record that revokes the token, committed or not.
bool IsRevoked(const Store& store, Token token) {
  return std::ranges::any_of(
      store.Shards(), [&](ShardId shard) { return !store.CheckTokens(shard, {&token, 1}).ok(); });
}

absl::Status OfferSavedSettings(Store& store, ClusterStore& cluster) {
  VARVE_ASSIGN_OR_RETURN(auto all, LoadSavedSettings(store.catalog()));
  for (auto& [key, saved] : all) {
    // A node that was cut off from etcd has missed changes that its logs did get.
    saved.outdated = IsRevoked(store, saved.settings.retention_token);
    if (IsRevoked(store, saved.settings.token)) saved.settings.state = TableState::kDropped;
    VARVE_RETURN_IF_ERROR(OfferSettings(cluster, key, saved));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Claim> PrepareClaim(Store& store, const Identity& identity, ClusterStore& cluster) {
  SchemaStore stored(cluster, identity.cluster.level);
  if (identity.in_etcd) {
    VARVE_RETURN_IF_ERROR(
        store.VisitSchemas(std::bind_front(DeclareStoredFields, std::ref(stored))));
    VARVE_RETURN_IF_ERROR(OfferSavedSettings(store, cluster));
  } else {
    VARVE_RETURN_IF_ERROR(CopySavedSchemas(store, stored));
    VARVE_RETURN_IF_ERROR(CopySavedDatabases(store, cluster));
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
