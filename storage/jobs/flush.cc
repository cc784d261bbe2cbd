#include "storage/jobs/flush.h"

#include <algorithm>
#include <list>

#include "common/base/status.h"
#include "storage/jobs/run_writer.h"
#include "storage/shard/device_update.h"

namespace varve {
namespace {

// The memtable is frozen, so its rows can be read without its lock.
int64_t LastTimeOf(const Memtable::Device& device, const Column& column) {
  const Block& rows = device.rows;
  if (device.ordered_rows == device.size()) return rows.times[column.RowOf(column.size() - 1)];
  int64_t last = kMinTime;
  for (size_t i = 0; i < column.size(); ++i) last = std::max(last, rows.times[column.RowOf(i)]);
  return last;
}

absl::Status StoreDevices(const Memtable::View& view, DeviceUpdate update) {
  std::vector<uint32_t> hashes;
  hashes.reserve(view.fields.size());
  for (const Field& field : view.fields) hashes.push_back(DeviceEntry::HashOf(field.name));
  DeviceEntry entry;
  for (const Memtable::DeviceView& device : view.devices) {
    VARVE_RETURN_IF_ERROR(update.index().Find(device.id, entry));
    VARVE_RETURN_IF_ERROR(update.Change(device.id, entry, [&] {
      entry.Write(view.first, device.times, device.tags ? std::string_view(*device.tags) : "");
      if (const PackedRows& packed = device.device->packed; !packed.empty()) {
        for (const auto& slot : *packed.layout())
          entry.ExtendField(hashes[slot.field], packed.max_time());
      }
      for (const Column& column : device.device->rows.columns) {
        entry.ExtendField(hashes[column.field], LastTimeOf(*device.device, column));
      }
      return true;
    }));
  }
  return update.Finish();
}

absl::StatusOr<FileList> FlushMemtable(const ShardData::Frozen& frozen, Shard& shard,
                                       DataDirectory& directory, const Clock& clock) {
  // A fresh file number is above the generation of every live file.
  VARVE_ASSIGN_OR_RETURN(const FileNumber generation, directory.NewFileNumber());
  std::list<RunWriter> runs;
  const std::vector<TableName> names = frozen.memtable->Tables();
  VARVE_RETURN_IF_ERROR(directory.EnsureTables(names));
  for (const TableName& name : names) {
    VARVE_ASSIGN_OR_RETURN(const TableId table, directory.EnsureTable(name));
    TableSnapshot snapshot;
    const Memtable::View& view =
        snapshot.memtables.emplace_back(Memtable::Look(frozen.memtable, name, {}));
    const FileInfo pattern{.table = table,
                           .shard = shard.id(),
                           .generation = Raw(generation),
                           .flushed_at = clock.WallTime(),
                           .sequence = frozen.last()};
    RunWriter& run = runs.emplace_back(directory, pattern, view.fields);
    TableScan scan(snapshot, view.fields, {});
    for (const Memtable::DeviceView& device : view.devices) {
      VARVE_RETURN_IF_ERROR(run.AddDevice(device.id, nullptr, scan));
    }
    VARVE_RETURN_IF_ERROR(run.Finish());
    VARVE_RETURN_IF_ERROR(StoreDevices(view, {shard, table, directory.catalog()}));
  }
  FileList added;
  for (RunWriter& run : runs) std::ranges::move(run.Keep(), std::back_inserter(added));
  return added;
}

absl::Status DeleteFromDevices(const Deletion& deletion, PurgeNote note, DeviceUpdate& update) {
  const bool everything = note.total && deletion.range == TimeRange();
  if (note.total) update.upkeep().Add(note);
  const DeviceMatcher matcher(deletion.devices);
  VARVE_ASSIGN_OR_RETURN(const auto devices, update.index().Select(deletion.devices));
  std::string id;
  DeviceEntry entry;
  for (uint64_t count = 0;; ++count) {
    VARVE_ASSIGN_OR_RETURN(const bool more, devices->Next(id, entry));
    if (!more && everything) update.RemoveAll(count);
    if (!more) return absl::OkStatus();
    if (everything || !matcher.Matches(id, entry.tags)) continue;
    VARVE_RETURN_IF_ERROR(update.Change(id, entry, [&] {
      if (!entry.Delete({deletion.range, note.sequence})) return false;
      note.first_device = note.last_device = id;
      if (!note.total) update.upkeep().Add(note);
      return true;
    }));
  }
}

// Files stay as they are. Compaction takes the deleted points out of them later.
absl::Status FlushDeletion(const Deletion& deletion, Sequence sequence, Shard& shard,
                           DataDirectory& directory, const Clock& clock) {
  const TableName name{deletion.database, deletion.table};
  if (deletion.retention == 0 && !directory.FindTable(name)) return absl::OkStatus();
  VARVE_ASSIGN_OR_RETURN(const TableId table, directory.EnsureTable(name));
  DeviceUpdate update(shard, table, directory.catalog());
  if (deletion.cause != DeletionCause::kDelete) {
    update.upkeep().retention = deletion.retention;
    update.upkeep().cutoff = deletion.range.empty() ? kMinTime : deletion.range.max;
  }
  const PurgeNote note{.sequence = sequence,
                       .range = deletion.range,
                       .total = deletion.devices.empty(),
                       .expiry = deletion.cause == DeletionCause::kRetention,
                       .made_at = clock.WallTime()};
  if (!deletion.range.empty()) VARVE_RETURN_IF_ERROR(DeleteFromDevices(deletion, note, update));
  return update.Finish();
}

absl::Status Flush(const ShardData::Frozen& frozen, Shard& shard, DataDirectory& directory,
                   const Clock& clock) {
  CatalogEdit edit;
  FileList added;
  if (frozen.memtable != nullptr) {
    VARVE_ASSIGN_OR_RETURN(added, FlushMemtable(frozen, shard, directory, clock));
  } else {
    for (const Deletion& deletion : *frozen.deletions) {
      VARVE_RETURN_IF_ERROR(FlushDeletion(deletion, frozen.last(), shard, directory, clock));
    }
    const auto revokes = [](const Deletion& deletion) { return !deletion.revoked.empty(); };
    if (std::ranges::any_of(*frozen.deletions, revokes))
      edit.SetRevoked(shard.id(), shard.log().Revoked());
  }
  for (const auto& file : added) edit.AddFile(file->info());
  const ShardLog::Checkpoint& checkpoint = frozen.checkpoint;
  edit.SetShard(shard.id(), checkpoint.state);
  if (checkpoint.first_remembered)
    edit.ForgetRequestsBefore(shard.id(), *checkpoint.first_remembered);
  if (!checkpoint.requests.empty()) edit.AddRequests(shard.id(), checkpoint.requests);
  VARVE_RETURN_IF_ERROR(directory.Publish(edit, AllPaths(added)));
  shard.data().FinishFlush(added);
  return absl::OkStatus();
}

}  // namespace

absl::Status FlushShard(Shard& shard, DataDirectory& directory, const Clock& clock,
                        std::optional<Sequence> goal) {
  for (const Sequence through = goal.value_or(shard.data().applied());
       shard.data().flushed() < through;) {
    const std::optional<ShardData::Frozen> frozen = shard.data().Freeze();
    VARVE_CHECK(frozen.has_value());
    VARVE_RETURN_IF_ERROR(Flush(*frozen, shard, directory, clock));
  }
  return absl::OkStatus();
}

}  // namespace varve
