#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <shared_mutex>
#include <span>
#include <string>
#include <thread>
#include <vector>

#include "common/cluster/cluster_store.h"
#include "common/cluster/map_watcher.h"
#include "common/limits.h"
#include "common/schema.h"

namespace varve {

// Tables' schemas in the cluster store, with a cache. A schema only grows, so a cached one may lack
// fields but is never wrong about those it has. Thread-safe. What it is given must outlive it.
class SchemaStore {
 public:
  // Null for a table that does not exist.
  using Schema = std::shared_ptr<const TableSchema>;

  explicit SchemaStore(ClusterStore& store) : store_(store) {}
  // Keeps the cache whole and up to date, on a thread of its own, so that it can stand in for a
  // store that is down. Refuses new fields while the store does not hold the cluster.
  SchemaStore(ClusterStore& store, MapWatcher& map);

  // Whether every table has been read into the cache.
  bool warm() const { return warm_; }
  size_t CountCached() const;

  Schema Cached(std::string_view database, std::string_view table) const;
  // Has every field that was declared before the call, or fails.
  absl::StatusOr<Schema> Load(std::string_view database, std::string_view table);
  // Load(), but a cached schema will do while the store is down or has lost the cluster.
  absl::StatusOr<Schema> LoadOrCached(std::string_view database, std::string_view table);

  // Adds those of `fields` whose names are new, and returns the schema. If another coordinator got
  // there first, a field has that one's type.
  absl::StatusOr<Schema> Declare(std::string_view database, std::string_view table,
                                 std::span<const Field> fields, const Limits& limits);

  // Both are ordered by name, and fall back on the cache as LoadOrCached() does.
  absl::StatusOr<std::vector<std::string>> ListDatabases();
  absl::StatusOr<std::map<std::string, Schema>> ListTables(std::string_view database);

 private:
  struct Entry {
    Schema schema;
    Revision revision{};
  };

  using Entries = std::map<std::string, Entry, std::less<>>;

  Entry Find(const std::string& key) const;
  // What the store holds, even if the cache has something later.
  absl::StatusOr<Entry> Fetch(const std::string& key);
  absl::StatusOr<Entry> Remember(const StoredValue& stored);
  absl::StatusOr<Revision> Put(const StoredValue& stored, Revision expected);
  absl::StatusOr<Entries> List(std::string_view prefix);

  absl::Status CheckNotLost() const;
  bool IsStoreDown() const;
  // Returns `status`, having noted what it says about the store.
  absl::Status Noted(const absl::Status& status);

  void KeepWarm(const std::stop_token& stop);
  absl::StatusOr<Revision> ReadAll(ClusterStore& store);
  void Follow(Watch& watch, const std::stop_token& stop);

  ClusterStore& store_;
  // Null if there is no thread.
  MapWatcher* const map_ = nullptr;
  mutable std::shared_mutex mutex_;
  Entries cache_;
  std::atomic<bool> warm_ = false;
  // Either makes the thread read everything again, which clears them.
  std::atomic<bool> store_down_ = false;
  std::atomic<bool> store_went_back_ = false;
  std::jthread thread_;
};

}  // namespace varve
