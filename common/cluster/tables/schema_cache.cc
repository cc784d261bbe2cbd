#include "common/cluster/tables/schema_cache.h"

#include <mutex>

#include "common/base/status.h"

namespace varve {
namespace {

uint64_t MemoryOf(const std::shared_ptr<const TableSchema>& schema) {
  return schema == nullptr ? 0 : sizeof(TableSchema) + schema->HeapBytes();
}

}  // namespace

std::shared_ptr<const TableSchema> SchemaCache::Share(TableSchema schema) {
  struct Charged {
    TableSchema schema;
    Reservation in_budget;
    Reservation in_use;
  };
  schema.ShrinkToFit();
  const auto charged = std::make_shared<Charged>(
      Charged{std::move(schema), Reservation(budget_), Reservation(in_use_)});
  std::shared_ptr<const TableSchema> shared(charged, &charged->schema);
  charged->in_budget.Set(MemoryOf(shared));
  charged->in_use.Set(MemoryOf(shared));
  return shared;
}

absl::Status SchemaCache::CheckRoomInUse() const {
  if (in_use_.used() < in_use_.limit()) return absl::OkStatus();
  return absl::ResourceExhaustedError(fmt::format(
      "the schemas of the tables that requests are using fill the {} that --memory-limit allows "
      "them; try again, with fewer wide tables in each request",
      FormatBytes(in_use_.limit())));
}

bool SchemaCache::HasSpareRoom() const {
  const std::shared_lock lock(mutex_);
  return kept_bytes_ < capacity() - capacity() / 4;
}

StoredTable SchemaCache::Look(std::string_view key, bool is_use) const {
  const std::shared_lock lock(mutex_);
  const auto found = slots_.find(key);
  if (found == slots_.end()) return {};
  if (is_use) found->second.last_use = ++uses_;
  StoredTable table = found->second.table;
  table.schema = found->second.shared.lock();
  return table;
}

void SchemaCache::Put(const std::string& key, StoredTable table) {
  const std::lock_guard lock(mutex_);
  Slot& slot = slots_[key];
  if (table.revision < slot.table.revision) return;
  if (table.revision == slot.table.revision && table.schema == nullptr) return;
  slot.shared = table.schema;
  slot.last_use = ++uses_;
  Keep(slot, std::exchange(table.schema, nullptr));
  slot.table = std::move(table);

  // The table that was just put stays, even if it alone is too large.
  while (kept_bytes_ > std::max(capacity(), MemoryOf(slot.kept))) {
    Slot* oldest = nullptr;
    for (auto& [other_key, other] : slots_) {
      if (other.kept == nullptr || &other == &slot) continue;
      if (oldest == nullptr || other.last_use < oldest->last_use) oldest = &other;
    }
    VARVE_CHECK(oldest != nullptr);
    Keep(*oldest, nullptr);
  }
}

void SchemaCache::Clear() {
  const std::lock_guard lock(mutex_);
  slots_.clear();
  kept_bytes_ = 0;
}

void SchemaCache::ForEach(
    std::string_view prefix,
    const std::function<void(const std::string&, const StoredTable&)>& visit) const {
  const std::shared_lock lock(mutex_);
  for (auto it = slots_.lower_bound(prefix); it != slots_.end() && it->first.starts_with(prefix);
       ++it) {
    visit(it->first, it->second.table);
  }
}

bool SchemaCache::HasLiveTable(std::string_view prefix) const {
  const std::shared_lock lock(mutex_);
  auto it = slots_.lower_bound(prefix);
  while (it != slots_.end() && it->first.starts_with(prefix) && !it->second.table.live()) ++it;
  return it != slots_.end() && it->first.starts_with(prefix);
}

void SchemaCache::Keep(Slot& slot, std::shared_ptr<const TableSchema> schema) {
  kept_bytes_ += MemoryOf(schema) - MemoryOf(slot.kept);
  slot.kept = std::move(schema);
}

}  // namespace varve
