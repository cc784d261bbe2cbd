// The store's limits on what a write may add.

#include <algorithm>
#include <thread>

#include "common/base/status.h"
#include "common/base/text.h"
#include "common/records/write_limits.h"
#include "common/system/memory_shares.h"
#include "storage/catalog/device_index.h"
#include "storage/store/store.h"

namespace varve {
namespace {

// The positions of the devices that `shard` lacks, counted through all of the write's tables.
// `shard` is null if it holds nothing.
absl::StatusOr<std::vector<uint32_t>> FindNewDevices(const DataDirectory& directory,
                                                     const Shard* shard,
                                                     const DecodedWrite& write) {
  std::vector<uint32_t> added;
  uint32_t position = 0;
  for (const GroupedBatch& batch : write.tables) {
    const TableName name{write.database, batch.table};
    for (size_t i = 0; i < batch.devices.size(); ++i, ++position) {
      if (shard != nullptr && shard->data().InMemtable(name, batch.devices.id(i))) continue;
      if (const std::optional<TableId> table = directory.FindTable(name);
          table && shard != nullptr) {
        const DeviceIndex index(shard->data().devices(), *table);
        DeviceEntry stored;
        VARVE_RETURN_IF_ERROR(index.Find(batch.devices.id(i), stored));
        if (stored.exists()) continue;
      }
      added.push_back(position);
    }
  }
  return added;
}

bool PollFor(Duration patience, const std::function<bool()>& condition) {
  constexpr Duration kPause = std::chrono::milliseconds(2);
  for (Duration waited{}; !condition(); waited += kPause) {
    if (waited >= patience) return false;
    std::this_thread::sleep_for(kPause);
  }
  return true;
}

}  // namespace

absl::Status Store::CheckDeviceLimit(const std::map<ShardId, DecodedWrite>& writes) {
  // An upper bound, as a device in a memtable may also be in the catalog.
  const auto held = [this] {
    uint64_t devices = 0;
    for (const auto& each : shards_->All())
      devices += each->data().stored_devices() + each->data().memtable_devices();
    return devices;
  };
  uint64_t named = 0;
  for (const auto& [shard, write] : writes) {
    for (const GroupedBatch& batch : write.tables) named += batch.devices.size();
  }
  if (held() + named <= options_.max_devices) return absl::OkStatus();

  std::map<ShardId, std::vector<uint32_t>> new_devices;
  uint64_t added = 0;
  for (const auto& [shard, write] : writes) {
    VARVE_ASSIGN_OR_RETURN(new_devices[shard],
                           FindNewDevices(*directory_, shards_->Find(shard).get(), write));
    added += new_devices[shard].size();
  }
  if (added == 0 || held() + added <= options_.max_devices) return absl::OkStatus();
  uint64_t stored = 0;
  for (const auto& each : shards_->All()) stored += each->data().stored_devices();
  const auto is_deleting = [](const auto& shard) { return shard->data().frozen_count() > 0; };
  if (stored < options_.max_devices || std::ranges::any_of(shards_->All(), is_deleting)) {
    // Only a flush makes the count exact.
    VARVE_RETURN_IF_ERROR(Flush());
    stored = held();
  }
  if (stored + added <= options_.max_devices) return absl::OkStatus();
  absl::Status refusal = OverLimit("the node's number of devices with this write", stored + added,
                                   options_.max_devices, "--max-devices");
  uint64_t room = options_.max_devices - std::min(stored, options_.max_devices);
  for (const auto& [shard, positions] : new_devices) {
    const size_t fitting = std::min<uint64_t>(room, positions.size());
    room -= fitting;
    SetExcessDevices(refusal, shard, std::span(positions).subspan(fitting));
  }
  return refusal;
}

// A record outlives a write that has timed out, so nothing else bounds these.
absl::Status Store::AwaitCommits(const std::map<ShardId, DecodedWrite>& writes) const {
  const uint64_t most = share::PendingRecords(environment_.budget);
  uint64_t pending = 0;
  const auto has_room = [&] {
    const auto shards = shards_->All();
    pending = 0;
    bool adds_to_it = false;
    for (const auto& shard : shards) {
      pending += shard->log().pending_bytes();
      adds_to_it |=
          shard->log().pending_bytes() > most / shards.size() && writes.contains(shard->id());
    }
    return pending <= most || !adds_to_it;
  };
  if (PollFor(options_.patience, has_room)) return absl::OkStatus();
  return absl::ResourceExhaustedError(fmt::format(
      "the node holds {} of writes that its followers have not confirmed, and --memory-limit "
      "allows {}; try again",
      FormatBytes(pending), FormatBytes(most)));
}

absl::StatusOr<Reservation> Store::ReserveMemory(const std::map<ShardId, DecodedWrite>& writes) {
  uint64_t bytes = 0;
  for (const auto& [shard, write] : writes) bytes += Memtable::EstimateBytes(write);
  if (const uint64_t share = unapplied_.limit(); bytes > share) {
    return NeverFits(bytes, share, "half");
  }
  VARVE_RETURN_IF_ERROR(AwaitCommits(writes));
  Reservation memory(unapplied_);
  VARVE_RETURN_IF_ERROR(memory.Grow(bytes, options_.patience, "this write"));
  // Many writes may have found room at the same moment. Flushing ends this wait.
  const auto fits = [&] {
    return !maintenance_->MemtablesAreFull() ||
           shards_->MemtableBytes() + unapplied_.used() <= unapplied_.limit();
  };
  if (!PollFor(options_.patience, fits)) {
    return absl::ResourceExhaustedError(fmt::format(
        "this write needs about {} of memory, and memtables hold {} of the {} that --memory-limit "
        "allows them; try again",
        FormatBytes(bytes), FormatBytes(shards_->MemtableBytes()),
        FormatBytes(unapplied_.limit())));
  }
  return memory;
}

}  // namespace varve
