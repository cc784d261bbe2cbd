// Flushed devices, with their tags and tombstones. They live in the catalog rather than in memory,
// so their number does not weigh on the memory budget.

#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "common/device_filter.h"
#include "storage/catalog/device_space.h"
#include "storage/table/device_entry.h"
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

  DeviceIndex(std::shared_ptr<const DeviceSpace> space, TableId table,
              KeyValueStore::Moment moment = {});

  // Replaces `entry`, with one that does not exist if the device is unknown.
  absl::Status Find(std::string_view id, DeviceEntry& entry) const;

  // At least the devices that `filter` selects, so the caller checks them again. Its IDs are
  // sorted.
  absl::StatusOr<std::unique_ptr<Cursor>> Select(const DeviceFilter& filter) const;

  // Adds to `batch` what it takes to store `entry`, or to remove the device if that does not exist.
  // `stored_tags` are those that it has now. A batch may name a device only once.
  void Put(std::string_view id, std::string_view stored_tags, const DeviceEntry& entry,
           KeyValueBatch& batch) const;
  void RemoveAll(KeyValueBatch& batch) const;
  // As KeyValueStore::Compact(), for after many were removed.
  absl::Status Compact(KeyValueStore& catalog) const;

 private:
  std::string PostingPrefix(const Tag& tag) const;

  std::shared_ptr<const DeviceSpace> space_;
  KeyValueStore::Moment moment_;
  std::string device_prefix_;
  std::string posting_prefix_;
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

}  // namespace varve
