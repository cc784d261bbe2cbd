#include "storage/snapshot/shard_replacer.h"

#include "common/base/status.h"

namespace varve {
namespace {

void AddShard(ShardId id, const CatalogContents::Shard& shard, CatalogEdit& edit) {
  edit.SetShard(id, shard.state);
  edit.SetDevices(id, shard.space, shard.devices);
  for (const FileInfo& file : shard.files) edit.AddFile(file);
  for (const auto& [table, upkeep] : shard.upkeep) edit.SetUpkeep(id, table, upkeep);
  edit.SetRevoked(id, shard.revoked);
  if (!shard.requests.empty()) edit.AddRequests(id, shard.requests);
}

}  // namespace

absl::Status ShardReplacer::Replace(ShardId id, const CatalogContents::Shard* staged,
                                    bool* may_be_named) {
  const std::lock_guard lock(mutex_);
  const std::shared_ptr<Shard> old = parts_.shards.Get(id);
  old->gate().SetClosing(true);
  const absl::Status status = old->gate().Alone([&] {
    // A trim must not judge the new shard's log by what the old one had flushed.
    return parts_.maintenance.WithoutTrimming([&] { return Switch(*old, staged); });
  });
  if (status.ok()) return status;
  old->gate().SetClosing(false);
  if (!Settle(*old).ok() && may_be_named != nullptr) *may_be_named = true;
  return Annotate(status, fmt::format("{} shard {}", staged ? "replacing" : "dropping", Raw(id)));
}

absl::Status ShardReplacer::Switch(Shard& old, const CatalogContents::Shard* staged) {
  if (!old.log().empty()) {
    // This leaves all of its records in SST files of its own, which the edit can remove.
    VARVE_RETURN_IF_ERROR(parts_.log.wal().Rotate());
    VARVE_RETURN_IF_ERROR(parts_.log.SealSegments());
  }

  CatalogEdit edit;
  edit.RemoveShard(old.id());
  if (staged != nullptr) AddShard(old.id(), *staged, edit);
  old.gate().SetInDoubt(true);
  // A snapshot may end before the records that a suspect log has lost, so it clears no suspicion.
  VARVE_RETURN_IF_ERROR(staged != nullptr ? parts_.directory.catalog().Write(edit)
                                          : parts_.suspects.ClearWith(old.id(), edit));

  old.Retire();
  parts_.shards.Replace(old.id(), staged);
  parts_.log.Forget(old.id());
  parts_.maintenance.Forget(old.id());
  return absl::OkStatus();
}

absl::Status ShardReplacer::Settle(Shard& shard) {
  if (!shard.gate().in_doubt()) return absl::OkStatus();
  VARVE_RETURN_IF_ERROR(parts_.directory.Settle());
  shard.gate().SetInDoubt(false);
  return absl::OkStatus();
}

}  // namespace varve
