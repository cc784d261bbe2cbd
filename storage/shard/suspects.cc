#include "storage/shard/suspects.h"

#include "common/base/status.h"

namespace varve {

bool Suspects::Contains(ShardId shard) const {
  const std::lock_guard lock(mutex_);
  return suspicion_.Covers(shard);
}

absl::Status Suspects::MarkAll() {
  const std::lock_guard writing(write_mutex_);
  {
    const std::lock_guard lock(mutex_);
    suspicion_ = {.others = true};
  }
  CatalogEdit edit;
  edit.SetAllSuspect();
  return catalog_.Write(edit);
}

absl::Status Suspects::Clear(ShardId shard) {
  if (!Contains(shard)) return absl::OkStatus();
  CatalogEdit edit;
  return ClearWith(shard, edit);
}

absl::Status Suspects::ClearWith(ShardId shard, CatalogEdit& edit) {
  const std::lock_guard writing(write_mutex_);
  edit.SetSuspect(shard, false);
  VARVE_RETURN_IF_ERROR(catalog_.Write(edit));
  const std::lock_guard lock(mutex_);
  suspicion_.shards[shard] = false;
  return absl::OkStatus();
}

}  // namespace varve
