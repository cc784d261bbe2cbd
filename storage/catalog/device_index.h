// Flushed devices, with their tags and tombstones. They live in the catalog rather than in memory,
// so their number does not weigh on the memory budget.

#pragma once

#include <memory>
#include <string>
#include <vector>

#include "common/model/device_filter.h"
#include "storage/catalog/device_entry.h"
#include "storage/catalog/device_space.h"
#include "storage/catalog/tag_index.h"
#include "storage/table/file_info.h"

namespace varve {

// The devices of one table in one space. It and its cursors keep them readable.
class DeviceIndex {
 public:
  // Yields devices in order of ID. Not thread-safe.
  class Cursor {
   public:
    virtual ~Cursor() = default;
    // False at the end.
    virtual absl::StatusOr<bool> Next(std::string& id, DeviceEntry& entry) = 0;
  };

  class Edit;

  DeviceIndex(std::shared_ptr<const DeviceSpace> space, TableId table,
              KeyValueStore::Moment moment = {});

  // Replaces `entry`, with one that does not exist if the device is unknown.
  absl::Status Find(std::string_view id, DeviceEntry& entry) const;

  // At least the devices that `filter` selects, so the caller checks them again. Its IDs are
  // sorted.
  absl::StatusOr<std::unique_ptr<Cursor>> Select(const DeviceFilter& filter) const;

  void RemoveAll(KeyValueBatch& batch) const;
  // As KeyValueStore::Compact(), for after many were removed.
  absl::Status Compact(KeyValueStore& catalog) const;

 private:
  TagIndex Tags() const { return {*space_, table_, moment_}; }
  std::vector<std::string> Prefixes() const;

  std::shared_ptr<const DeviceSpace> space_;
  TableId table_;
  KeyValueStore::Moment moment_;
  std::string device_prefix_;
};

// Adds changes of devices to a batch, none to a device twice. Not thread-safe.
class DeviceIndex::Edit {
 public:
  // What the index has of a device before its change. Nothing, for a new one.
  struct Stored {
    std::string_view tags;
    TagSlot tag_slot;
  };

  // Both must outlive it.
  Edit(const DeviceIndex& index, KeyValueBatch& batch)
      : index_(index), batch_(batch), tags_(index.Tags()) {}

  // Stores `entry`, or removes the device if that does not exist.
  absl::Status Put(std::string_view id, const Stored& stored, const DeviceEntry& entry);
  // Whether the batch is large enough to be written.
  bool full() const { return batch_.bytes() + tags_.bytes() >= size_t{1} << 20; }
  // Completes the batch, which must be written before the next Put().
  void Finish() { tags_.MoveTo(batch_); }

 private:
  const DeviceIndex& index_;
  KeyValueBatch& batch_;
  TagIndex::Edit tags_;
};

// Yields the devices that a space had when it was opened, by table and ID. Not thread-safe.
class DeviceSpaceCursor {
 public:
  static absl::StatusOr<DeviceSpaceCursor> Open(const DeviceSpace& space);

  // False at the end.
  absl::StatusOr<bool> Next(TableId& table, std::string& id, DeviceEntry& entry);

 private:
  explicit DeviceSpaceCursor(std::unique_ptr<KeyValueCursor> keys) : keys_(std::move(keys)) {}

  std::unique_ptr<KeyValueCursor> keys_;
};

// Replaces the postings of a version 1 catalog, a key for each tag of each device, while nobody
// else uses the catalog. It may be interrupted and repeated.
absl::Status RegroupPostings(KeyValueStore& catalog);

}  // namespace varve
