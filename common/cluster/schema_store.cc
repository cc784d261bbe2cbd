#include "common/cluster/schema_store.h"

#include <algorithm>
#include <condition_variable>
#include <mutex>

#include "common/cluster/map_codec.h"
#include "common/cluster/schema_codec.h"
#include "common/status.h"

namespace varve {
namespace {

constexpr std::string_view kPrefix = "tables/";
constexpr Duration kSchemaRetryInterval = std::chrono::milliseconds(100);
// A watch may lag without saying so.
constexpr Duration kRereadInterval = std::chrono::seconds(30);

// Names hold no NUL, so one ends the database's.
std::string KeyOf(std::string_view database, std::string_view table) {
  return fmt::format("{}{}{}{}", kPrefix, database, '\0', table);
}

absl::StatusOr<SchemaStore::Schema> Decode(const StoredValue& stored) {
  VARVE_ASSIGN_OR_RETURN(TableSchema schema, DecodeSchema(stored));
  return std::make_shared<const TableSchema>(std::move(schema));
}

absl::Status ClusterLost() {
  return absl::UnavailableError(
      "etcd no longer holds this cluster, so only the tables and fields that this coordinator "
      "already knows can be used; `varve status` says what to do");
}

}  // namespace

SchemaStore::SchemaStore(ClusterStore& store, MapWatcher& map, TsFileVersion tsfile_version)
    : store_(store),
      map_(&map),
      tsfile_version_(tsfile_version),
      thread_([this](const std::stop_token& stop) { KeepWarm(stop); }) {}

TableSchema SchemaStore::NewTable() const {
  TableSchema schema;
  schema.settings() = {.token = Token{RandomId()},
                       .retention_token = Token{RandomId()},
                       .tsfile_version = tsfile_version_};
  return schema;
}

size_t SchemaStore::CountCached() const {
  const std::shared_lock lock(mutex_);
  return std::ranges::count_if(cache_,
                               [](const auto& entry) { return entry.second.live() != nullptr; });
}

SchemaStore::Entry SchemaStore::Find(const std::string& key) const {
  const std::shared_lock lock(mutex_);
  const auto found = cache_.find(key);
  return found == cache_.end() ? Entry{} : found->second;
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
  return Annotate(status, "tables and fields that this coordinator has not seen need etcd");
}

absl::StatusOr<SchemaStore::Entry> SchemaStore::Fetch(const std::string& key) {
  VARVE_RETURN_IF_ERROR(CheckNotLost());
  const Revision known = Find(key).revision;
  const absl::StatusOr<std::optional<StoredValue>> stored = store_.Get(key);
  VARVE_RETURN_IF_ERROR(Noted(stored.status()));
  if ((*stored ? (*stored)->revision : Revision{}) < known) store_went_back_ = true;
  return *stored ? Remember(**stored) : Entry{};
}

absl::StatusOr<SchemaStore::Entry> SchemaStore::Remember(const StoredValue& stored) {
  if (Entry known = Find(stored.key); known.revision == stored.revision) return known;
  Entry entry{.revision = stored.revision};
  VARVE_ASSIGN_OR_RETURN(entry.schema, Decode(stored));
  const std::lock_guard lock(mutex_);
  if (Entry& cached = cache_[stored.key]; cached.revision < entry.revision) cached = entry;
  return entry;
}

absl::StatusOr<Revision> SchemaStore::Put(const StoredValue& stored, Revision expected) {
  Transaction transaction{{{stored.key, expected}}, {{stored.key, stored.value}}};
  if (map_ != nullptr) {
    // The store may have lost its data, and with it the field's type, before the watcher knows.
    VARVE_RETURN_IF_ERROR(CheckNotLost());
    VARVE_ASSIGN_OR_RETURN(const auto cluster, store_.Get(kClusterKey));
    if (!cluster) return ClusterLost();
    transaction.conditions.push_back({cluster->key, cluster->revision});
  }
  return store_.Commit(transaction);
}

SchemaStore::Schema SchemaStore::Cached(std::string_view database, std::string_view table) const {
  return Find(KeyOf(database, table)).live();
}

absl::StatusOr<SchemaStore::Schema> SchemaStore::Load(std::string_view database,
                                                      std::string_view table) {
  const std::string key = KeyOf(database, table);
  VARVE_RETURN_IF_ERROR(Fetch(key).status());
  return Find(key).live();
}

absl::StatusOr<SchemaStore::Schema> SchemaStore::LoadOrCached(std::string_view database,
                                                              std::string_view table) {
  Schema cached = Cached(database, table);
  if (cached != nullptr && IsStoreDown()) return cached;
  absl::StatusOr<Schema> loaded = Load(database, table);
  if (cached != nullptr && absl::IsUnavailable(loaded.status())) return cached;
  return loaded;
}

absl::StatusOr<SchemaStore::Schema> SchemaStore::Declare(std::string_view database,
                                                         std::string_view table,
                                                         std::span<const Field> fields,
                                                         const Limits& limits) {
  const std::string key = KeyOf(database, table);
  // What the cache says of a table that is not live may be over.
  Entry entry = Find(key);
  if (entry.schema != nullptr && entry.live() == nullptr) {
    VARVE_ASSIGN_OR_RETURN(entry, Fetch(key));
  }
  return UpdateFrom(key, std::move(entry), [&](TableSchema& schema) {
    if (schema.settings().state == TableState::kDropping) {
      return absl::UnavailableError(fmt::format("table {} is being dropped", Quoted(table)));
    }
    if (schema.settings().state == TableState::kDropped) schema = NewTable();
    const size_t before = schema.fields().size();
    for (const Field& field : fields) schema.Add(field);
    if (schema.fields().size() <= std::max(before, limits.fields)) return absl::OkStatus();
    return OverLimit(fmt::format("the number of fields in table {} with this write", Quoted(table)),
                     schema.fields().size(), limits.fields, "--max-fields");
  });
}

absl::StatusOr<SchemaStore::Schema> SchemaStore::Update(std::string_view database,
                                                        std::string_view table,
                                                        const Change& change) {
  const std::string key = KeyOf(database, table);
  VARVE_ASSIGN_OR_RETURN(Entry entry, Fetch(key));
  return UpdateFrom(key, std::move(entry), change);
}

absl::StatusOr<SchemaStore::Schema> SchemaStore::UpdateFrom(const std::string& key, Entry entry,
                                                            const Change& change) {
  for (bool unanswered = false;;) {
    TableSchema changed;
    changed.settings().state = TableState::kDropped;
    if (entry.schema != nullptr) changed = *entry.schema;
    const std::string before = EncodeSchema(changed);
    VARVE_RETURN_IF_ERROR(change(changed));
    StoredValue stored{key, EncodeSchema(changed)};
    if (stored.value == before) return std::make_shared<const TableSchema>(std::move(changed));
    const absl::StatusOr<Revision> revision = Put(stored, entry.revision);
    // With no reply the change may have been made, or be made yet. Either way only one change can
    // follow the revision that was read, so reading again and retrying is safe.
    const bool retry = absl::IsAborted(revision.status()) ||
                       (absl::IsUnavailable(revision.status()) && !std::exchange(unanswered, true));
    if (!revision.ok() && !retry) return revision.status();
    stored.revision = revision.value_or(Revision{});
    VARVE_ASSIGN_OR_RETURN(entry, revision.ok() ? Remember(stored) : Fetch(key));
    if (revision.ok()) return entry.schema;
  }
}

absl::StatusOr<SchemaStore::Entries> SchemaStore::List(std::string_view prefix, bool fresh) {
  if (fresh) VARVE_RETURN_IF_ERROR(CheckNotLost());
  if (fresh || !warm_ || !IsStoreDown()) {
    const absl::StatusOr<Listing> listing = store_.List(prefix);
    if (listing.ok()) {
      for (const StoredValue& stored : listing->values) {
        VARVE_RETURN_IF_ERROR(Remember(stored).status());
      }
    } else if (!absl::IsUnavailable(Noted(listing.status())) || !warm_ || fresh) {
      return listing.status();
    }
  }
  const std::shared_lock lock(mutex_);
  Entries entries;
  for (auto it = cache_.lower_bound(prefix); it != cache_.end() && it->first.starts_with(prefix);
       ++it) {
    entries.insert(*it);
  }
  return entries;
}

absl::StatusOr<std::vector<std::string>> SchemaStore::ListDatabases(bool fresh) {
  VARVE_ASSIGN_OR_RETURN(const Entries entries, List(kPrefix, fresh));
  std::vector<std::string> databases;
  for (const auto& [key, entry] : entries) {
    if (entry.live() == nullptr) continue;
    std::string name = key.substr(kPrefix.size(), key.find('\0') - kPrefix.size());
    if (databases.empty() || databases.back() != name) databases.push_back(std::move(name));
  }
  return databases;
}

absl::StatusOr<std::map<std::string, SchemaStore::Schema>> SchemaStore::ListTables(
    std::string_view database, bool fresh) {
  const std::string prefix = KeyOf(database, "");
  VARVE_ASSIGN_OR_RETURN(const Entries entries, List(prefix, fresh));
  std::map<std::string, Schema> tables;
  for (const auto& [key, entry] : entries) {
    if (entry.live() != nullptr) tables[key.substr(prefix.size())] = entry.schema;
  }
  return tables;
}

absl::StatusOr<std::vector<SchemaStore::Record>> SchemaStore::ListRecords() {
  VARVE_RETURN_IF_ERROR(List(kPrefix, /*fresh=*/true).status());
  return CachedRecords();
}

std::vector<SchemaStore::Record> SchemaStore::CachedRecords() const {
  const std::shared_lock lock(mutex_);
  std::vector<Record> records;
  for (const auto& [key, entry] : cache_) {
    if (entry.schema->settings().state == TableState::kDropped) continue;
    const size_t end = key.find('\0');
    records.push_back(
        {key.substr(kPrefix.size(), end - kPrefix.size()), key.substr(end + 1), entry.schema});
  }
  return records;
}

void SchemaStore::KeepWarm(const std::stop_token& stop) {
  const std::shared_ptr<ClusterStore> store = store_.Until(stop);
  std::mutex idle;
  std::unique_lock lock(idle);
  for (std::condition_variable_any pause; !stop.stop_requested();
       pause.wait_for(lock, stop, kSchemaRetryInterval, [] { return false; })) {
    const absl::StatusOr<Revision> revision = ReadAll(*store);
    store_down_ = absl::IsUnavailable(revision.status());
    if (!revision.ok()) continue;
    warm_ = true;
    Follow(*store->StartWatch(kPrefix, *revision), stop);
  }
}

absl::StatusOr<Revision> SchemaStore::ReadAll(ClusterStore& store) {
  VARVE_RETURN_IF_ERROR(CheckNotLost());
  store_went_back_ = false;
  Entries known = [&] {
    const std::shared_lock lock(mutex_);
    return cache_;
  }();
  VARVE_ASSIGN_OR_RETURN(Listing listing, store.List(kPrefix));
  for (const StoredValue& stored : listing.values) {
    const auto found = known.find(stored.key);
    if (found != known.end() && found->second.revision <= stored.revision) known.erase(found);
  }
  if (known.empty()) {
    // A schema that does not decode fails the requests that need it.
    for (const StoredValue& stored : listing.values) Remember(stored).IgnoreError();
    return listing.revision;
  }

  // The store has lost its data. What it holds counts only once the cluster has been recovered.
  VARVE_RETURN_IF_ERROR(map_->Refresh().status());
  VARVE_ASSIGN_OR_RETURN(listing, store.List(kPrefix));
  Entries recovered;
  for (const StoredValue& stored : listing.values) {
    if (auto schema = Decode(stored); schema.ok())
      recovered[stored.key] = {*schema, stored.revision};
  }
  const std::lock_guard lock(mutex_);
  cache_ = std::move(recovered);
  return listing.revision;
}

// Returns when it is time to read everything again.
void SchemaStore::Follow(Watch& watch, const std::stop_token& stop) {
  const std::stop_callback on_stop(stop, [&] { watch.Cancel(); });
  const Duration until = SystemClock().Elapsed() + kRereadInterval;
  while (!store_down_ && !store_went_back_ && CheckNotLost().ok() &&
         SystemClock().Elapsed() < until) {
    absl::StatusOr<std::vector<KeyChange>> changes = watch.Next(kSchemaRetryInterval);
    if (!changes.ok()) return;
    for (auto& [key, value, revision] : *changes) {
      if (value) Remember({std::move(key), *std::move(value), revision}).IgnoreError();
    }
  }
}

}  // namespace varve
