#include "storage/shard/shard_data.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {

ShardData::ShardData(ShardLog& log, DataDirectory& directory, MemoryBudget& budget,
                     const Clock& clock, const CatalogContents::Shard& stored)
    : log_(log),
      directory_(directory),
      budget_(budget),
      clock_(clock),
      devices_(std::make_shared<DeviceSpace>(directory.catalog(), stored.space)),
      active_(std::make_shared<Memtable>(budget, Next(stored.state.flushed))),
      upkeep_(stored.upkeep),
      applied_(stored.state.flushed),
      flushed_(stored.state.flushed),
      stored_devices_(stored.devices) {
  FileList files;
  for (const FileInfo& file : stored.files) files.push_back(directory.FileOf(file));
  AddFiles(files);
}

void ShardData::Apply() {
  const Sequence sequence = log_.committed();
  if (sequence <= applied()) return;
  const std::lock_guard lock(mutex_);
  while (applied() < sequence) {
    const PreparedRecord next = log_.TakeOldest();
    if (next.deletions != nullptr && active_->devices() > 0) EndMemtable({.memtable = active_});
    if (applied() == FrozenThrough()) active_since_ = clock_.Elapsed();
    const uint64_t devices = active_->devices();
    active_->Apply(next.write);
    memtable_devices_ += active_->devices() - devices;
    active_bytes_ = active_->bytes();
    applied_ = next.record.sequence();
    if (next.deletions == nullptr) continue;
    EndMemtable({.deletions = next.deletions});
    last_deletion_ = applied();
    ForgetTagKeysOfDropped(*next.deletions);
  }
}

void ShardData::EndMemtable(Frozen frozen) {
  const Sequence previous = FrozenThrough();
  active_ = std::make_shared<Memtable>(budget_, Next(applied()));
  frozen_bytes_ += active_bytes_.exchange(0);
  frozen.since = active_since_;
  frozen.checkpoint = log_.TakeCheckpoint(previous, applied());
  frozen_.push_back(std::move(frozen));
  ++frozen_count_;
}

std::optional<ShardData::Frozen> ShardData::Freeze() {
  const std::lock_guard lock(mutex_);
  if (applied() == flushed()) return std::nullopt;
  if (frozen_.empty()) EndMemtable({.memtable = active_});
  return frozen_.front();
}

void ShardData::FinishFlush(const FileList& added) {
  // Freed outside the lock.
  Frozen finished;
  const std::lock_guard lock(mutex_);
  AddFiles(added);
  VARVE_CHECK(!frozen_.empty());
  finished = std::move(frozen_.front());
  frozen_.pop_front();
  KeepTagKeysOf(finished);
  --frozen_count_;
  flushed_ = finished.last();
  if (finished.memtable == nullptr) return;
  frozen_bytes_ -= finished.memtable->bytes();
  memtable_devices_ -= finished.memtable->devices();
}

void ShardData::SetUpkeep(TableId table, TableUpkeep upkeep) {
  const std::lock_guard lock(mutex_);
  upkeep_[table] = std::move(upkeep);
  if (upkeep_[table].empty()) upkeep_.erase(table);
}

void ShardData::ReplaceFiles(const FileList& removed, const FileList& added) {
  const std::lock_guard lock(mutex_);
  for (const auto& file : removed) {
    std::erase(files_[file->info().table], file);
    file->Retire();
  }
  AddFiles(added);
}

void ShardData::Retire() {
  const std::lock_guard lock(mutex_);
  for (const auto& [table, files] : files_) {
    for (const auto& file : files) file->Retire();
  }
  devices_->SetRetired(true);
}

void ShardData::AddFiles(const FileList& added) {
  const auto age = [](const auto& file) {
    return std::pair(file->info().generation, file->info().number);
  };
  for (const auto& file : added) {
    FileList& files = files_[file->info().table];
    files.insert(std::ranges::upper_bound(files, age(file), {}, age), file);
  }
}

}  // namespace varve
