#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "common/cluster/map/map_watcher.h"
#include "common/cluster/tables/schema_cache.h"
#include "common/cluster/tables/table_follower.h"
#include "common/model/limits.h"

namespace varve {

// Tables' schemas in the cluster store, with a cache. A cached schema may lack fields, and is wrong
// about those it has only if the table has been dropped since, which its token gives away.
// Thread-safe. What it is given must outlive it, and it must outlive the schemas that it returns.
class SchemaStore {
 public:
  // Null for a table that does not exist.
  using Schema = std::shared_ptr<const TableSchema>;

  // A table in any state. One that was dropped keeps its key, so that no key ever goes back.
  struct Record {
    std::string database;
    std::string table;
    TableSettings settings;
  };
  // Gets the stored schema, or one that is dropped if there is none. It may be called again, with
  // what it has made itself if a reply was lost. It may add fields, but not change or remove them.
  using Change = std::function<absl::Status(TableSchema&)>;

  // For a short task, such as recovery. It has a small cache, and writes the formats of `level`.
  explicit SchemaStore(ClusterStore& store, FormatLevel level = kNewestFormatLevel)
      : store_(store), level_(level), cache_(own_budget_) {}
  // For a coordinator. It keeps the cache up to date, so that it can stand in for a store that is
  // down, and refuses new fields while the store does not hold the cluster. New tables get
  // `tsfile_version`.
  SchemaStore(ClusterStore& store, MapWatcher& map, MemoryBudget& budget,
              TsFileVersion tsfile_version = TsFileVersion::k000001);

  // A live table without fields, with tokens of its own.
  TableSchema NewTable() const;

  // Whether the record of every table has been read into the cache.
  bool warm() const { return warm_; }
  // The number of live tables that have been heard of.
  size_t CountCached() const;

  // The schema as it was last heard of. This asks the store only for a table whose fields have been
  // pushed out of the cache.
  absl::StatusOr<Schema> Recall(std::string_view database, std::string_view table);
  // Recall(), with null for a failure.
  Schema Cached(std::string_view database, std::string_view table) {
    return Recall(database, table).value_or(nullptr);
  }
  // Has every field that was declared before the call, or fails.
  absl::StatusOr<Schema> Load(std::string_view database, std::string_view table);
  // Load(), but a cached schema will do while the store is down or has lost the cluster.
  absl::StatusOr<Schema> LoadOrCached(std::string_view database, std::string_view table);

  // Adds those of `fields` whose names are new, and returns the schema. If another coordinator got
  // there first, a field has that one's type.
  absl::StatusOr<Schema> Declare(std::string_view database, std::string_view table,
                                 std::span<const Field> fields, const Limits& limits);

  // Where a table that a change brings to life gets its retention from. Declare() takes that of the
  // policy whose home the table is in, if there is one.
  enum class NewRetention : uint8_t { kAsChanged, kOfPolicy };
  // Stores what `change` makes of the table's schema, and returns it in whatever state.
  absl::StatusOr<Schema> Update(std::string_view database, std::string_view table,
                                const Change& change,
                                NewRetention retention = NewRetention::kAsChanged);

  // Those that are not dropped, from the store or from the cache alone.
  absl::StatusOr<std::vector<Record>> ListRecords();
  std::vector<Record> CachedRecords() const;

  // Both give names in order, and fall back on the cache as LoadOrCached() does unless they are to
  // be `fresh`. Recall() then knows each table at least as well as the listing did.
  absl::StatusOr<std::vector<std::string>> ListDatabases(bool fresh = false);
  absl::StatusOr<std::vector<std::string>> ListTables(std::string_view database,
                                                      bool fresh = false);

  // These three are about `database` and the homes of its policies (common/model/database.h).
  // Brings the cache up to date, unless the store is down and it need not be `fresh`.
  absl::Status RefreshHomes(std::string_view database, bool fresh);
  // The homes that have live tables, each with the longest retention of those.
  std::map<std::string, int64_t, std::less<>> CachedHomes(std::string_view database) const;
  bool HasCachedTable(std::string_view home) const;

 private:
  enum class Fields : uint8_t { kNeeded, kIfCheap };

  // What the store holds, with its schema, even if the cache has something later.
  absl::StatusOr<StoredTable> Fetch(const std::string& key);
  absl::StatusOr<StoredTable> Remember(ClusterStore& store, const StoredValue& stored,
                                       Fields fields);
  absl::StatusOr<StoredTable> Put(ClusterStore& store, const std::string& key,
                                  const StoredTable& before, const TableSchema& after,
                                  std::vector<Transaction::Condition> guards = {});
  absl::StatusOr<Schema> UpdateFrom(const std::string& key, StoredTable table, const Change& change,
                                    NewRetention retention);
  // Gives a new table the duration of its policy. The table must be stored only under the condition
  // that is returned, or it could miss a change of that duration.
  absl::StatusOr<Transaction::Condition> InheritRetention(const std::string& key,
                                                          TableSettings& settings);
  // Brings the cache's tables with this prefix up to date, if the store allows or `fresh` demands.
  absl::Status Refresh(std::string_view prefix, bool fresh);

  FormatLevel level() const;
  absl::Status CheckNotLost() const;
  bool IsStoreDown() const;
  // Returns `status`, having noted what it says about the store.
  absl::Status Noted(const absl::Status& status);

  // These run on the follower's thread.
  absl::StatusOr<Revision> ReadAll(ClusterStore& store);
  absl::Status Take(ClusterStore& store, const StoredValue& stored);
  void MoveIntoPages(ClusterStore& store, const StoredValue& stored);

  ClusterStore& store_;
  // Null unless it is a coordinator's.
  MapWatcher* const map_ = nullptr;
  // These two are used only without `map_`.
  const FormatLevel level_ = FormatLevel::k1;
  MemoryBudget own_budget_{uint64_t{32} << 20};
  const TsFileVersion tsfile_version_ = TsFileVersion::k000001;
  SchemaCache cache_;
  std::atomic<bool> warm_ = false;
  // Either makes the follower read everything again, which clears them.
  std::atomic<bool> store_down_ = false;
  std::atomic<bool> store_went_back_ = false;
  std::optional<TableFollower> follower_;
};

}  // namespace varve
