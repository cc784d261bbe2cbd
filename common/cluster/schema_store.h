#pragma once

#include <map>
#include <memory>
#include <shared_mutex>
#include <span>
#include <string>
#include <vector>

#include "common/cluster/cluster_store.h"
#include "common/limits.h"
#include "common/schema.h"

namespace varve {

// Tables' schemas in the cluster store, with a cache. A schema only grows, so a cached one may lack
// fields but is never wrong about those it has. Thread-safe. `store` must outlive it.
class SchemaStore {
 public:
  // Null for a table that does not exist.
  using Schema = std::shared_ptr<const TableSchema>;

  explicit SchemaStore(ClusterStore& store) : store_(store) {}

  Schema Cached(std::string_view database, std::string_view table) const;
  absl::StatusOr<Schema> Load(std::string_view database, std::string_view table);

  // Adds those of `fields` whose names are new, and returns the schema. If another coordinator got
  // there first, a field has that one's type.
  absl::StatusOr<Schema> Declare(std::string_view database, std::string_view table,
                                 std::span<const Field> fields, const Limits& limits);

  // Both are ordered by name.
  absl::StatusOr<std::vector<std::string>> ListDatabases();
  absl::StatusOr<std::map<std::string, Schema>> ListTables(std::string_view database);

 private:
  struct Entry {
    Schema schema;
    Revision revision{};
  };

  Entry Find(const std::string& key) const;
  absl::StatusOr<Entry> Fetch(const std::string& key);
  absl::StatusOr<Entry> Remember(const StoredValue& stored);

  ClusterStore& store_;
  mutable std::shared_mutex mutex_;
  absl::flat_hash_map<std::string, Entry> cache_;
};

}  // namespace varve
