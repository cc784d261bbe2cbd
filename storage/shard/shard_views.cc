// What a shard shows of its data.

#include <algorithm>

#include "storage/shard/shard_data.h"

namespace varve {

std::optional<Duration> ShardData::UnflushedSince() const {
  const std::lock_guard lock(mutex_);
  if (!frozen_.empty()) return frozen_.front().since;
  return applied() == flushed() ? std::nullopt : std::optional(active_since_);
}

bool ShardData::InMemtable(const TableName& table, std::string_view device) const {
  const std::lock_guard lock(mutex_);
  return active_->HasDevice(table, device) ||
         std::ranges::any_of(frozen_, [&](const Frozen& frozen) {
           return frozen.memtable != nullptr && frozen.memtable->HasDevice(table, device);
         });
}

TableSnapshot ShardData::Snapshot(const TableName& table, std::span<const std::string> ids) const {
  TableSnapshot snapshot;
  const std::lock_guard lock(mutex_);
  if (const std::optional<TableId> table_id = directory_.FindTable(table)) {
    if (const auto files = files_.find(*table_id); files != files_.end()) {
      snapshot.files = files->second;
    }
    // At the same moment, since a tombstone is dropped once the files that need it have gone.
    snapshot.devices.emplace(devices_, *table_id, directory_.catalog().Now());
  }
  for (const Frozen& frozen : frozen_) {
    if (frozen.memtable != nullptr) {
      snapshot.memtables.push_back(Memtable::Look(frozen.memtable, table, ids));
      continue;
    }
    for (const Deletion& deletion : *frozen.deletions) {
      if (deletion.table != table.table || deletion.database != table.database) continue;
      snapshot.deletions.push_back({frozen.last(), {frozen.deletions, &deletion}});
    }
  }
  snapshot.memtables.push_back(Memtable::Look(active_, table, ids));
  return snapshot;
}

ShardData::Extent ShardData::ExtentOf(const TableName& table) const {
  Extent extent{.stored_devices = stored_devices()};
  if (const std::optional<TableId> id = directory_.FindTable(table)) extent.files = FilesOf(*id);
  const std::lock_guard lock(mutex_);
  for (const Frozen& frozen : frozen_) {
    if (frozen.memtable != nullptr) frozen.memtable->AddExtentOf(table, extent.memtables);
  }
  active_->AddExtentOf(table, extent.memtables);
  return extent;
}

std::map<TableId, FileList> ShardData::Files() const {
  const std::lock_guard lock(mutex_);
  return files_;
}

FileList ShardData::FilesOf(TableId table) const {
  const std::lock_guard lock(mutex_);
  const auto found = files_.find(table);
  return found == files_.end() ? FileList() : found->second;
}

bool ShardData::damaged() const {
  const std::lock_guard lock(mutex_);
  return std::ranges::any_of(files_, [](const auto& table) {
    return std::ranges::any_of(table.second, &LiveFile::damaged);
  });
}

std::map<TableId, TableUpkeep> ShardData::Upkeep() const {
  const std::lock_guard lock(mutex_);
  return upkeep_;
}

TableUpkeep ShardData::UpkeepOf(TableId table) const {
  const std::lock_guard lock(mutex_);
  const auto found = upkeep_.find(table);
  return found == upkeep_.end() ? TableUpkeep() : found->second;
}

ShardData::Fields ShardData::AllFields() const {
  Fields fields;
  const auto add = [&](const Memtable& memtable) {
    for (const TableName& name : memtable.Tables()) {
      fields.unflushed.emplace_back(name, memtable.FieldsOf(name));
    }
  };
  const auto drop = [&](const std::vector<Deletion>& deletions) {
    for (const Deletion& deletion : deletions) {
      if (deletion.cause != DeletionCause::kDrop) continue;
      const TableName name{deletion.database, deletion.table};
      const std::optional<TableId> table = directory_.FindTable(name);
      std::erase_if(fields.files, [&](const auto& file) { return file->info().table == table; });
      std::erase_if(fields.unflushed, [&](const auto& each) { return each.first == name; });
    }
  };
  const std::lock_guard lock(mutex_);
  for (const auto& [table, files] : files_) {
    const auto upkeep = upkeep_.find(table);
    std::ranges::copy_if(files, std::back_inserter(fields.files), [&](const auto& file) {
      return upkeep == upkeep_.end() || !upkeep->second.Covers(file->info());
    });
  }
  for (const Frozen& frozen : frozen_) {
    frozen.memtable != nullptr ? add(*frozen.memtable) : drop(*frozen.deletions);
  }
  add(*active_);
  log_.VisitPending([&](const PreparedRecord& pending) {
    if (pending.deletions != nullptr) drop(*pending.deletions);
    for (const GroupedBatch& batch : pending.write.tables) {
      fields.unflushed.emplace_back(TableName{pending.write.database, batch.table}, batch.fields);
    }
  });
  return fields;
}

}  // namespace varve
