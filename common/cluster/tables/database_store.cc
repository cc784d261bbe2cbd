#include "common/cluster/tables/database_store.h"

#include "common/base/record.h"
#include "common/cluster/map/map_codec.h"

namespace varve {
namespace {

constexpr uint8_t kDatabaseRecordVersion = 1;

absl::Status DatabasesLost() {
  return absl::UnavailableError(
      "etcd no longer holds this cluster, so databases and their policies cannot be read or "
      "changed; `varve status` says what to do");
}

}  // namespace

std::string DatabaseKey(std::string_view database) {
  return fmt::format("{}{}", kDatabasePrefix, database);
}

std::string EncodeDatabase(const DatabaseRecord& record) {
  return EncodeRecord(kDatabaseRecordVersion, [&](ByteWriter& out) {
    out.Sized(record.default_policy);
    out.Varint(record.policies.size());
    for (const Policy& policy : record.policies) {
      out.Sized(policy.name);
      out.Varint(policy.duration);
      out.Varint(policy.shard_duration);
      out.Varint(policy.replication);
      out.Byte(policy.home == record.name ? 1 : 0);
    }
    out.Byte(record.homes_are_fixed ? 1 : 0);
  });
}

absl::StatusOr<DatabaseRecord> DecodeDatabase(const StoredValue& stored) {
  DatabaseRecord record{stored.key.substr(kDatabasePrefix.size())};
  const auto read = [&](ByteReader& in) {
    const std::string_view default_policy = in.Sized();
    for (size_t count = in.Count(); count > 0 && in.ok(); --count) {
      Policy& policy = record.policies.emplace_back();
      policy.name = in.Sized();
      policy.duration = static_cast<int64_t>(in.Varint());
      policy.shard_duration = static_cast<int64_t>(in.Varint());
      policy.replication = static_cast<uint32_t>(in.Varint());
      policy.home = in.Byte() != 0 ? record.name : NamedHome(record.name, policy.name);
      if (policy.duration < 0) in.Fail();
    }
    record.homes_are_fixed = in.Byte() != 0;
    record.SetDefault(default_policy);
  };
  VARVE_RETURN_IF_ERROR(DecodeRecord("the record of database " + Quoted(record.name),
                                     kDatabaseRecordVersion, stored.value, read));
  return record;
}

absl::StatusOr<const DatabaseRecord*> DatabaseStore::Records::Find(
    std::string_view database) const {
  const auto found = entries.find(database);
  if (found == entries.end()) return nullptr;
  VARVE_RETURN_IF_ERROR(found->second.record.status());
  return &*found->second.record;
}

Revision DatabaseStore::Records::RevisionOf(std::string_view database) const {
  const auto found = entries.find(database);
  return found == entries.end() ? Revision{} : found->second.revision;
}

DatabaseStore::DatabaseStore(ClusterStore& store, MapWatcher& map) : store_(store), map_(map) {
  const auto read_all = [this](ClusterStore& stoppable) -> absl::StatusOr<Revision> {
    VARVE_ASSIGN_OR_RETURN(const Snapshot records, Reload(stoppable));
    return records->revision;
  };
  const auto take = [this](ClusterStore& stoppable, const StoredValue& changed) {
    return changed.revision <= Current()->revision ? absl::OkStatus() : Reload(stoppable).status();
  };
  const auto is_in_doubt = [this] { return down_ || absl::IsFailedPrecondition(map_.health()); };
  follower_.emplace(store, TableFollower::Listener{read_all, take, is_in_doubt, kDatabasePrefix,
                                                   /*takes_deletions=*/true});
}

DatabaseStore::Snapshot DatabaseStore::Current() const {
  const std::lock_guard lock(mutex_);
  return current_;
}

absl::Status DatabaseStore::Noted(const absl::Status& status) {
  if (!absl::IsUnavailable(status)) return status;
  down_ = true;
  return Annotate(status, "databases and their policies are kept in etcd");
}

absl::StatusOr<DatabaseStore::Snapshot> DatabaseStore::Cached() {
  if (Snapshot records = Current()) return records;
  return Load();
}

absl::StatusOr<DatabaseStore::Snapshot> DatabaseStore::Load(std::string_view database) {
  VARVE_ASSIGN_OR_RETURN(Snapshot records, Cached());
  const absl::StatusOr<std::optional<StoredValue>> stored = store_.Get(DatabaseKey(database));
  VARVE_RETURN_IF_ERROR(Noted(stored.status()));
  const Revision revision = *stored ? (*stored)->revision : Revision{};
  if (revision == records->RevisionOf(database)) return records;
  return Load();
}

absl::StatusOr<DatabaseStore::Snapshot> DatabaseStore::Reload(ClusterStore& store) {
  if (absl::IsFailedPrecondition(map_.health())) return DatabasesLost();
  const Snapshot before = Current();
  const absl::StatusOr<Listing> listing = store.List(kDatabasePrefix);
  VARVE_RETURN_IF_ERROR(Noted(listing.status()));
  const auto records = std::make_shared<Records>(Records{listing->revision});
  for (const StoredValue& stored : listing->values) {
    records->entries.emplace(stored.key.substr(kDatabasePrefix.size()),
                             Entry{stored.revision, DecodeDatabase(stored)});
  }
  // Either a database was dropped, or the store has lost its data. The shard map tells which.
  const auto is_gone = [&](const auto& entry) {
    return records->RevisionOf(entry.first) < entry.second.revision;
  };
  if (before != nullptr && std::ranges::any_of(before->entries, is_gone)) {
    const absl::Status held = map_.Refresh().status();
    VARVE_RETURN_IF_ERROR(Noted(absl::IsFailedPrecondition(held) ? DatabasesLost() : held));
  }
  down_ = false;
  const std::lock_guard lock(mutex_);
  // Revisions start again after a recovery, so they decide only between readings that overlapped.
  if (current_ == before || records->revision > current_->revision) current_ = records;
  return current_;
}

absl::Status DatabaseStore::Save(std::string_view database, Revision expected,
                                 const DatabaseRecord* record) {
  if (absl::IsFailedPrecondition(map_.health())) return DatabasesLost();
  const absl::StatusOr<std::optional<StoredValue>> cluster = store_.Get(kClusterKey);
  VARVE_RETURN_IF_ERROR(Noted(cluster.status()));
  if (!*cluster) return DatabasesLost();
  Transaction::Change change{DatabaseKey(database)};
  if (record != nullptr) change.value = EncodeDatabase(*record);
  const Transaction transaction{{{change.key, expected}, {(*cluster)->key, (*cluster)->revision}},
                                {change}};
  VARVE_RETURN_IF_ERROR(Noted(store_.Commit(transaction).status()));
  return Load().status();
}

}  // namespace varve
