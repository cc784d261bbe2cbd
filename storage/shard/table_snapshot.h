#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "common/records/deletion.h"
#include "storage/catalog/device_index.h"
#include "storage/memtable/memtable.h"
#include "storage/table/live_file.h"

namespace varve {

// What one shard held of one table at one moment. Keeps all of it readable.
struct TableSnapshot {
  struct UnflushedDeletion {
    Sequence sequence{};
    std::shared_ptr<const Deletion> deletion;
  };

  FileList files;
  // Oldest first; all are newer than the files.
  std::vector<Memtable::View> memtables;
  std::vector<UnflushedDeletion> deletions;
  // Has taken in all that the files have, and perhaps some of the oldest memtable or deletion.
  // Absent if the table has never been flushed.
  std::optional<DeviceIndex> devices;
};

}  // namespace varve
