#include "storage/flush.h"

#include <list>

#include "common/status.h"
#include "storage/catalog/device_index.h"
#include "storage/run_writer.h"

namespace varve {
namespace {

// Devices go into the catalog ahead of the flush's own edit, in batches of bounded size. That is
// harmless, as they come from committed records, and the edit's sync covers them.
absl::Status StoreDevices(const Memtable::View& view, TableId table, Shard& shard,
                          KeyValueStore& catalog) {
  constexpr size_t kBatchBytes = size_t{1} << 20;
  const DeviceIndex index(shard.devices(), table);
  CatalogEdit batch;
  const size_t empty_bytes = batch.bytes();
  uint64_t count = shard.stored_devices();
  for (const Memtable::DeviceView& device : view.devices) {
    const std::string_view tags = device.tags ? std::string_view(*device.tags) : "";
    VARVE_ASSIGN_OR_RETURN(const bool is_new, index.Put(device.id, tags, batch));
    count += is_new ? 1 : 0;
    if (batch.bytes() <= (&device == &view.devices.back() ? empty_bytes : kBatchBytes)) continue;
    batch.SetDevices(shard.id(), shard.devices()->id(), count);
    VARVE_RETURN_IF_ERROR(catalog.WriteUnsynced(batch));
    shard.SetStoredDevices(count);
    batch.Clear();
  }
  return absl::OkStatus();
}

absl::Status Flush(const Shard::Frozen& frozen, Shard& shard, DataDirectory& directory,
                   const Clock& clock) {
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
                           .flushed_at = clock.WallTime()};
    RunWriter& run = runs.emplace_back(directory, pattern, view.fields);
    TableScan scan(snapshot, view.fields, {});
    for (const Memtable::DeviceView& device : view.devices) {
      VARVE_RETURN_IF_ERROR(run.AddDevice(device.id, scan));
    }
    VARVE_RETURN_IF_ERROR(run.Finish());
    VARVE_RETURN_IF_ERROR(StoreDevices(view, table, shard, directory.catalog()));
  }

  CatalogEdit edit;
  FileList added;
  for (RunWriter& run : runs) {
    for (auto& file : run.Keep()) edit.AddFile(added.emplace_back(std::move(file))->info());
  }
  edit.SetShard(shard.id(), frozen.state);
  if (frozen.first_remembered) edit.ForgetRequestsBefore(shard.id(), *frozen.first_remembered);
  if (!frozen.requests.empty()) edit.AddRequests(shard.id(), frozen.requests);
  VARVE_RETURN_IF_ERROR(directory.Publish(edit, AllPaths(added)));
  shard.FinishFlush(added);
  return absl::OkStatus();
}

}  // namespace

absl::Status FlushShard(Shard& shard, DataDirectory& directory, const Clock& clock) {
  for (const Sequence goal = shard.applied(); shard.flushed() < goal;) {
    const std::optional<Shard::Frozen> frozen = shard.Freeze();
    VARVE_CHECK(frozen.has_value());
    VARVE_RETURN_IF_ERROR(Flush(*frozen, shard, directory, clock));
  }
  return absl::OkStatus();
}

}  // namespace varve
