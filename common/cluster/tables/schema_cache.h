#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <shared_mutex>
#include <string>
#include <string_view>

#include "common/cluster/tables/schema_pages.h"
#include "common/system/memory_budget.h"
#include "common/system/memory_shares.h"

namespace varve {

// The settings of every table that a process has heard of, and the fields of as many as fit in an
// eighth of its budget. The fields that were used least recently go first. Thread-safe. The budget
// must outlive the cache, and the cache the schemas that it hands out.
class SchemaCache {
 public:
  explicit SchemaCache(MemoryBudget& budget) : budget_(budget) {}

  // Shares `schema`, which counts against the budget for as long as anybody holds it.
  std::shared_ptr<const TableSchema> Share(TableSchema schema);
  // RESOURCE_EXHAUSTED while requests hold so many schemas that no more should be read.
  absl::Status CheckRoomInUse() const;
  // Whether fields that nobody has asked for may be kept, without pushing out others.
  bool HasSpareRoom() const;

  // Both give the default state if the key is not known. Only Find() counts as a use of the table.
  StoredTable Find(std::string_view key) const { return Look(key, /*is_use=*/true); }
  StoredTable Peek(std::string_view key) const { return Look(key, /*is_use=*/false); }
  // Does nothing if a later revision of the table is known.
  void Put(const std::string& key, StoredTable table);
  void Clear();

  // Visits the tables whose keys have this prefix, in order, without their schemas. `visit` must
  // not use the cache.
  void ForEach(std::string_view prefix,
               const std::function<void(const std::string& key, const StoredTable&)>& visit) const;
  bool HasLiveTable(std::string_view prefix) const;

 private:
  struct Slot {
    // Its schema is null. That is kept in the two members below.
    StoredTable table;
    // A schema that has been pushed out is still found here while a request holds it.
    std::weak_ptr<const TableSchema> shared;
    std::shared_ptr<const TableSchema> kept;
    mutable std::atomic<uint64_t> last_use = 0;
  };

  StoredTable Look(std::string_view key, bool is_use) const;
  // Needs `mutex_`.
  void Keep(Slot& slot, std::shared_ptr<const TableSchema> schema);
  uint64_t capacity() const { return share::CachedSchemas(budget_); }

  MemoryBudget& budget_;
  // Counts the schemas that are kept, and those that only requests still hold.
  MemoryBudget in_use_{share::SchemasInUse(budget_)};
  mutable std::atomic<uint64_t> uses_ = 0;

  mutable std::shared_mutex mutex_;
  std::map<std::string, Slot, std::less<>> slots_;
  uint64_t kept_bytes_ = 0;
};

}  // namespace varve
