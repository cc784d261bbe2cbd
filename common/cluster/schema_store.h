#pragma once

#include <atomic>
#include <functional>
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

// Tables' schemas in the cluster store, with a cache. A cached schema may lack fields, and is wrong
// about those it has only if the table has been dropped since, which its token gives away.
// Thread-safe. What it is given must outlive it.
class SchemaStore {
 public:
  // Null for a table that does not exist.
  using Schema = std::shared_ptr<const TableSchema>;

  // A table in any state. One that was dropped keeps its key, so that no key ever goes back.
  struct Record {
    std::string database;
    std::string table;
    Schema schema;
  };
  // Gets the stored schema, or one that is dropped if there is none. It may be called again, with
  // what it has made itself if a reply was lost.
  using Change = std::function<absl::Status(TableSchema&)>;

  // A live table without fields, with tokens of its own.
  TableSchema NewTable() const;

  explicit SchemaStore(ClusterStore& store) : store_(store) {}
  // Keeps the cache whole and up to date, on a thread of its own, so that it can stand in for a
  // store that is down. Refuses new fields while the store does not hold the cluster. New tables
  // get `tsfile_version`.
  SchemaStore(ClusterStore& store, MapWatcher& map,
              TsFileVersion tsfile_version = TsFileVersion::k000001);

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

  // Stores what `change` makes of the table's schema, and returns it in whatever state.
  absl::StatusOr<Schema> Update(std::string_view database, std::string_view table,
                                const Change& change);

  // Those that are not dropped, from the store or from the cache alone.
  absl::StatusOr<std::vector<Record>> ListRecords();
  std::vector<Record> CachedRecords() const;

  // Both are ordered by name, and fall back on the cache as LoadOrCached() does unless they are to
  // be `fresh`.
  absl::StatusOr<std::vector<std::string>> ListDatabases(bool fresh = false);
  absl::StatusOr<std::map<std::string, Schema>> ListTables(std::string_view database,
                                                           bool fresh = false);

 private:
  struct Entry {
    Schema schema;
    Revision revision{};

    Schema live() const {
      return schema && schema->settings().state == TableState::kLive ? schema : nullptr;
    }
  };

  using Entries = std::map<std::string, Entry, std::less<>>;

  Entry Find(const std::string& key) const;
  // What the store holds, even if the cache has something later.
  absl::StatusOr<Entry> Fetch(const std::string& key);
  absl::StatusOr<Entry> Remember(const StoredValue& stored);
  absl::StatusOr<Revision> Put(const StoredValue& stored, Revision expected);
  absl::StatusOr<Schema> UpdateFrom(const std::string& key, Entry entry, const Change& change);
  absl::StatusOr<Entries> List(std::string_view prefix, bool fresh);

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
  const TsFileVersion tsfile_version_ = TsFileVersion::k000001;
  mutable std::shared_mutex mutex_;
  Entries cache_;
  std::atomic<bool> warm_ = false;
  // Either makes the thread read everything again, which clears them.
  std::atomic<bool> store_down_ = false;
  std::atomic<bool> store_went_back_ = false;
  std::jthread thread_;
};

}  // namespace varve
