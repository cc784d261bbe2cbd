#include "storage/shard/device_update.h"

#include <algorithm>

#include "common/base/log.h"
#include "common/base/status.h"

namespace varve {

DeviceUpdate::DeviceUpdate(Shard& shard, TableId table, KeyValueStore& catalog)
    : shard_(shard),
      table_(table),
      catalog_(catalog),
      index_(shard.data().devices(), table),
      files_(shard.data().FilesOf(table)),
      upkeep_(shard.data().UpkeepOf(table)),
      count_(shard.data().stored_devices()) {
  upkeep_.Prune(files_);
}

absl::Status DeviceUpdate::Change(std::string_view id, DeviceEntry& entry,
                                  const std::function<bool()>& change) {
  const bool existed = entry.exists();
  stored_tags_ = entry.tags;
  const DeviceIndex::Edit::Stored stored{stored_tags_, entry.tag_slot};
  if (!change()) return absl::OkStatus();
  std::erase_if(entry.tombstones,
                [&](const Tombstone& tombstone) { return !IsNeeded(id, tombstone); });
  VARVE_RETURN_IF_ERROR(edit_.Put(id, stored, entry));
  count_ += (entry.exists() ? 1 : 0) - (existed ? 1 : 0);
  removed_ += entry.exists() ? 0 : 1;
  return edit_.full() ? WriteBatch() : absl::OkStatus();
}

void DeviceUpdate::RemoveAll(uint64_t count) {
  index_.RemoveAll(batch_);
  count_ -= count;
  removed_ += count;
}

bool DeviceUpdate::IsNeeded(std::string_view id, const Tombstone& tombstone) const {
  return std::ranges::any_of(files_, [&](const auto& file) {
    const FileInfo& info = file->info();
    return info.sequence < tombstone.sequence && info.times.Overlaps(tombstone.range) &&
           info.first_device <= id && id <= info.last_device;
  });
}

absl::Status DeviceUpdate::WriteBatch() {
  edit_.Finish();
  batch_.SetDevices(shard_.id(), shard_.data().devices()->id(), count_);
  batch_.SetUpkeep(shard_.id(), table_, upkeep_);
  VARVE_RETURN_IF_ERROR(catalog_.WriteUnsynced(batch_));
  shard_.data().SetStoredDevices(count_);
  shard_.data().SetUpkeep(table_, upkeep_);
  batch_.Clear();
  return absl::OkStatus();
}

absl::Status DeviceUpdate::Finish() {
  constexpr uint64_t kWorthCompacting = 5000;
  VARVE_RETURN_IF_ERROR(WriteBatch());
  if (removed_ < kWorthCompacting) return absl::OkStatus();
  if (const absl::Status compacted = index_.Compact(catalog_); !compacted.ok()) {
    Log(LogLevel::kWarning, "{}", MessageOf(compacted));
  }
  return absl::OkStatus();
}

}  // namespace varve
