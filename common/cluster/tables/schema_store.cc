#include "common/cluster/tables/schema_store.h"

#include <algorithm>
#include <map>

#include "common/base/status.h"
#include "common/cluster/map/map_codec.h"
#include "common/cluster/tables/database_store.h"

namespace varve {
namespace {

absl::Status ClusterLost() {
  return absl::UnavailableError(
      "etcd no longer holds this cluster, so only the tables and fields that this coordinator "
      "already knows can be used; `varve status` says what to do");
}

SchemaStore::Schema IfLive(const StoredTable& table) {
  return table.live() ? table.schema : nullptr;
}

// Whether the store has a table at this revision or a later one, as it must unless it has lost
// data.
bool Holds(const Listing& listing, const std::string& key, Revision revision) {
  const auto found = std::ranges::lower_bound(listing.values, key, {}, &StoredValue::key);
  return found != listing.values.end() && found->key == key && found->revision >= revision;
}

}  // namespace

SchemaStore::SchemaStore(ClusterStore& store, MapWatcher& map, MemoryBudget& budget,
                         TsFileVersion tsfile_version)
    : store_(store), map_(&map), tsfile_version_(tsfile_version), cache_(budget) {
  const auto read_all = [this](ClusterStore& stoppable) {
    absl::StatusOr<Revision> revision = ReadAll(stoppable);
    store_down_ = absl::IsUnavailable(revision.status());
    if (revision.ok()) warm_ = true;
    return revision;
  };
  follower_.emplace(store, TableFollower::Listener{
                               read_all, std::bind_front(&SchemaStore::Take, this), [this] {
                                 return store_down_ || store_went_back_ || !CheckNotLost().ok();
                               }});
}

TableSchema SchemaStore::NewTable() const {
  TableSchema schema;
  schema.settings() = {.token = Token{RandomId()},
                       .retention_token = Token{RandomId()},
                       .tsfile_version = tsfile_version_};
  return schema;
}

size_t SchemaStore::CountCached() const {
  size_t count = 0;
  cache_.ForEach("", [&](const auto&, const StoredTable& table) { count += table.live() ? 1 : 0; });
  return count;
}

FormatLevel SchemaStore::level() const {
  const MapWatcher::Map map = map_ == nullptr ? nullptr : map_->Current();
  return map != nullptr && map->created() ? map->cluster.level : level_;
}

absl::Status SchemaStore::CheckNotLost() const {
  const bool lost = map_ != nullptr && absl::IsFailedPrecondition(map_->health());
  return lost ? ClusterLost() : absl::OkStatus();
}

bool SchemaStore::IsStoreDown() const {
  return map_ != nullptr && (store_down_ || !map_->health().ok());
}

absl::Status SchemaStore::Noted(const absl::Status& status) {
  if (!absl::IsUnavailable(status)) return status;
  store_down_ = true;
  return Annotate(status, "tables and fields that this coordinator does not hold need etcd");
}

absl::StatusOr<StoredTable> SchemaStore::Fetch(const std::string& key) {
  VARVE_RETURN_IF_ERROR(CheckNotLost());
  const Revision known = cache_.Find(key).revision;
  for (Revision mismatched{};;) {
    const absl::StatusOr<std::optional<StoredValue>> stored = store_.Get(key);
    VARVE_RETURN_IF_ERROR(Noted(stored.status()));
    if ((*stored ? (*stored)->revision : Revision{}) < known) store_went_back_ = true;
    if (!*stored) return StoredTable{};
    absl::StatusOr<StoredTable> table = Remember(store_, **stored, Fields::kNeeded);
    if (table.ok()) return table;
    if (!absl::IsAborted(table.status())) return Noted(table.status());
    // Pages cease to match a record only after that has changed.
    if (std::exchange(mismatched, (*stored)->revision) == (*stored)->revision) {
      return absl::DataLossError(table.status().message());
    }
  }
}

absl::StatusOr<StoredTable> SchemaStore::Remember(ClusterStore& store, const StoredValue& stored,
                                                  Fields fields) {
  const StoredTable known = cache_.Peek(stored.key);
  const bool needed = fields == Fields::kNeeded;
  const bool wanted = needed || known.schema != nullptr || cache_.HasSpareRoom();
  if (known.revision == stored.revision && (known.schema != nullptr || !wanted)) return known;
  if (known.revision > stored.revision && !needed) return known;
  VARVE_ASSIGN_OR_RETURN(const TableRecord record, DecodeTable(stored));
  StoredTable table{stored.revision, record.settings, record.paging};
  if (wanted) {
    if (needed) VARVE_RETURN_IF_ERROR(cache_.CheckRoomInUse());
    absl::StatusOr<TableSchema> schema = ReadSchema(
        store, stored.key, record, known.revision < stored.revision ? known.schema.get() : nullptr);
    if (schema.ok()) {
      table.schema = cache_.Share(*std::move(schema));
    } else if (needed || absl::IsUnavailable(schema.status())) {
      return schema.status();
    }
  }
  cache_.Put(stored.key, table);
  return table;
}

absl::StatusOr<StoredTable> SchemaStore::Put(ClusterStore& store, const std::string& key,
                                             const StoredTable& before, const TableSchema& after,
                                             std::vector<Transaction::Condition> guards) {
  if (map_ != nullptr) {
    // The store may have lost its data, and with it the field's type, before the watcher knows.
    VARVE_RETURN_IF_ERROR(CheckNotLost());
    VARVE_ASSIGN_OR_RETURN(const auto cluster, store.Get(kClusterKey));
    if (!cluster) return ClusterLost();
    guards.push_back({cluster->key, cluster->revision});
  }
  return WriteSchema(store, key, before, after, level(), std::move(guards));
}

absl::StatusOr<SchemaStore::Schema> SchemaStore::Recall(std::string_view database,
                                                        std::string_view table) {
  const StoredTable known = cache_.Find(TableKey(database, table));
  if (!known.live() || known.schema != nullptr) return IfLive(known);
  if (!IsStoreDown()) return Load(database, table);
  return absl::UnavailableError(
      fmt::format("etcd cannot be read, and the fields of table {} did not fit in the part of "
                  "--memory-limit that is kept for schemas",
                  Quoted(table)));
}

absl::StatusOr<SchemaStore::Schema> SchemaStore::Load(std::string_view database,
                                                      std::string_view table) {
  const std::string key = TableKey(database, table);
  VARVE_ASSIGN_OR_RETURN(const StoredTable fetched, Fetch(key));
  const StoredTable latest = cache_.Find(key);
  if (!latest.live() || latest.schema != nullptr) return IfLive(latest);
  if (fetched.revision == Revision{} && store_went_back_) return ClusterLost();
  return IfLive(fetched);
}

absl::StatusOr<SchemaStore::Schema> SchemaStore::LoadOrCached(std::string_view database,
                                                              std::string_view table) {
  Schema cached = IfLive(cache_.Find(TableKey(database, table)));
  if (cached != nullptr && IsStoreDown()) return cached;
  absl::StatusOr<Schema> loaded = Load(database, table);
  if (cached != nullptr && absl::IsUnavailable(loaded.status())) return cached;
  return loaded;
}

absl::StatusOr<SchemaStore::Schema> SchemaStore::Declare(std::string_view database,
                                                         std::string_view table,
                                                         std::span<const Field> fields,
                                                         const Limits& limits) {
  const std::string key = TableKey(database, table);
  // What the cache says of a table that is not live may be over.
  StoredTable known = cache_.Find(key);
  if (known.revision != Revision{} && IfLive(known) == nullptr) {
    VARVE_ASSIGN_OR_RETURN(known, Fetch(key));
  }
  const auto declare = [&](TableSchema& schema) {
    if (schema.settings().state == TableState::kDropping) {
      return absl::UnavailableError(fmt::format("table {} is being dropped", Quoted(table)));
    }
    if (schema.settings().state == TableState::kDropped) schema = NewTable();
    const size_t before = schema.fields().size();
    for (const Field& field : fields) schema.Add(field);
    if (schema.fields().size() <= std::max(before, limits.fields)) return absl::OkStatus();
    return OverLimit(fmt::format("the number of fields in table {} with this write", Quoted(table)),
                     schema.fields().size(), limits.fields, "--max-fields");
  };
  return UpdateFrom(key, std::move(known), declare,
                    map_ == nullptr ? NewRetention::kAsChanged : NewRetention::kOfPolicy);
}

absl::StatusOr<SchemaStore::Schema> SchemaStore::Update(std::string_view database,
                                                        std::string_view table,
                                                        const Change& change,
                                                        NewRetention retention) {
  const std::string key = TableKey(database, table);
  VARVE_ASSIGN_OR_RETURN(StoredTable stored, Fetch(key));
  return UpdateFrom(key, std::move(stored), change, retention);
}

absl::StatusOr<Transaction::Condition> SchemaStore::InheritRetention(const std::string& key,
                                                                     TableSettings& settings) {
  const std::string home = NamesInKey(key).first;
  Transaction::Condition unchanged{DatabaseKey(OwnerOfHome(home))};
  const absl::StatusOr<std::optional<StoredValue>> stored = store_.Get(unchanged.key);
  VARVE_RETURN_IF_ERROR(Noted(stored.status()));
  if (!*stored) return unchanged;
  unchanged.revision = (*stored)->revision;
  VARVE_ASSIGN_OR_RETURN(const DatabaseRecord record, DecodeDatabase(**stored));
  if (const Policy* const policy = record.FindByHome(home)) settings.retention = policy->duration;
  return unchanged;
}

absl::StatusOr<SchemaStore::Schema> SchemaStore::UpdateFrom(const std::string& key,
                                                            StoredTable table, const Change& change,
                                                            NewRetention retention) {
  for (bool unanswered = false;;) {
    TableSchema changed = table.schema == nullptr ? TableSchema() : *table.schema;
    changed.settings() = table.settings;
    const size_t fields = changed.fields().size();
    VARVE_RETURN_IF_ERROR(change(changed));
    if (changed.settings() == table.settings && changed.fields().size() == fields) {
      return table.schema != nullptr ? table.schema : cache_.Share(std::move(changed));
    }
    std::vector<Transaction::Condition> guards;
    if (retention == NewRetention::kOfPolicy && !table.live()) {
      VARVE_ASSIGN_OR_RETURN(guards.emplace_back(), InheritRetention(key, changed.settings()));
    }
    absl::StatusOr<StoredTable> written = Put(store_, key, table, changed, std::move(guards));
    if (written.ok()) {
      if (!written->live()) changed = {};
      changed.settings() = written->settings;
      written->schema = cache_.Share(std::move(changed));
      cache_.Put(key, *written);
      return written->schema;
    }
    // With no reply the change may have been made, or be made yet. Either way only one change can
    // follow the revision that was read, so reading again and retrying is safe.
    const bool retry = absl::IsAborted(written.status()) ||
                       (absl::IsUnavailable(written.status()) && !std::exchange(unanswered, true));
    if (!retry) return written.status();
    VARVE_ASSIGN_OR_RETURN(table, Fetch(key));
  }
}

absl::Status SchemaStore::Refresh(std::string_view prefix, bool fresh) {
  if (fresh) VARVE_RETURN_IF_ERROR(CheckNotLost());
  if (!fresh && warm_ && IsStoreDown()) return absl::OkStatus();
  const absl::StatusOr<Listing> listing = store_.List(prefix);
  absl::Status status = listing.status();
  for (size_t i = 0; status.ok() && i < listing->values.size(); ++i) {
    status = Remember(store_, listing->values[i], Fields::kIfCheap).status();
  }
  return absl::IsUnavailable(Noted(status)) && warm_ && !fresh ? absl::OkStatus() : status;
}

absl::StatusOr<std::vector<std::string>> SchemaStore::ListDatabases(bool fresh) {
  VARVE_RETURN_IF_ERROR(Refresh(kTablePrefix, fresh));
  std::vector<std::string> databases;
  cache_.ForEach("", [&](const std::string& key, const StoredTable& table) {
    std::string name = NamesInKey(key).first;
    if (table.live() && (databases.empty() || databases.back() != name)) {
      databases.push_back(std::move(name));
    }
  });
  return databases;
}

absl::StatusOr<std::vector<std::string>> SchemaStore::ListTables(std::string_view database,
                                                                 bool fresh) {
  const std::string prefix = TableKey(database, "");
  VARVE_RETURN_IF_ERROR(Refresh(prefix, fresh));
  std::vector<std::string> tables;
  cache_.ForEach(prefix, [&](const std::string& key, const StoredTable& table) {
    if (table.live()) tables.push_back(key.substr(prefix.size()));
  });
  return tables;
}

absl::Status SchemaStore::RefreshHomes(std::string_view database, bool fresh) {
  return Refresh(fmt::format("{}{}", kTablePrefix, database), fresh);
}

std::map<std::string, int64_t, std::less<>> SchemaStore::CachedHomes(
    std::string_view database) const {
  std::map<std::string, int64_t, std::less<>> homes;
  const std::string prefix = fmt::format("{}{}", kTablePrefix, database);
  cache_.ForEach(prefix, [&](const std::string& key, const StoredTable& table) {
    const std::string_view home =
        std::string_view(key).substr(0, key.find('\0')).substr(kTablePrefix.size());
    if (!table.live() || !IsHomeIn(home, database)) return;
    const int64_t retention = table.settings.retention;
    auto known = homes.find(home);
    if (known == homes.end()) known = homes.emplace(home, retention).first;
    int64_t& longest = known->second;
    longest = longest == 0 || retention == 0 ? 0 : std::max(longest, retention);
  });
  return homes;
}

bool SchemaStore::HasCachedTable(std::string_view home) const {
  return cache_.HasLiveTable(TableKey(home, ""));
}

absl::StatusOr<std::vector<SchemaStore::Record>> SchemaStore::ListRecords() {
  VARVE_RETURN_IF_ERROR(Refresh(kTablePrefix, /*fresh=*/true));
  return CachedRecords();
}

std::vector<SchemaStore::Record> SchemaStore::CachedRecords() const {
  std::vector<Record> records;
  cache_.ForEach("", [&](const std::string& key, const StoredTable& table) {
    if (table.settings.state == TableState::kDropped) return;
    auto [database, name] = NamesInKey(key);
    records.push_back({std::move(database), std::move(name), table.settings});
  });
  return records;
}

absl::StatusOr<Revision> SchemaStore::ReadAll(ClusterStore& store) {
  VARVE_RETURN_IF_ERROR(CheckNotLost());
  store_went_back_ = false;
  std::map<std::string, Revision> known;
  cache_.ForEach("",
                 [&](const auto& key, const StoredTable& table) { known[key] = table.revision; });
  VARVE_ASSIGN_OR_RETURN(Listing listing, store.List(kTablePrefix));
  const auto is_held = [&](const auto& table) { return Holds(listing, table.first, table.second); };
  if (!std::ranges::all_of(known, is_held)) {
    // The store has lost its data. What it holds counts only once the cluster has been recovered.
    VARVE_RETURN_IF_ERROR(map_->Refresh().status());
    VARVE_ASSIGN_OR_RETURN(listing, store.List(kTablePrefix));
    warm_ = false;
    cache_.Clear();
  }
  for (const StoredValue& stored : listing.values) VARVE_RETURN_IF_ERROR(Take(store, stored));
  for (const StoredValue& stored : listing.values) MoveIntoPages(store, stored);
  return listing.revision;
}

absl::Status SchemaStore::Take(ClusterStore& store, const StoredValue& stored) {
  const absl::Status status = Remember(store, stored, Fields::kIfCheap).status();
  // A schema that does not decode fails only the requests that need it.
  return absl::IsUnavailable(status) ? status : absl::OkStatus();
}

// A wide table from before an upgrade has all of its fields in its record, which makes every
// listing large. If this fails it is tried again with the next reading.
void SchemaStore::MoveIntoPages(ClusterStore& store, const StoredValue& stored) {
  const absl::StatusOr<TableRecord> record = DecodeTable(stored);
  if (!warm_ || !record.ok() || !NeedsPaging(*record, level())) return;
  const absl::StatusOr<StoredTable> table = Remember(store, stored, Fields::kNeeded);
  if (table.ok() && table->live()) Put(store, stored.key, *table, *table->schema).IgnoreError();
}

}  // namespace varve
