// Flushed devices and their tags. They live in the catalog rather than in memory, so their number
// does not weigh on the memory budget.

#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "common/tags.h"
#include "storage/catalog/device_space.h"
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
    virtual absl::StatusOr<bool> Next(std::string& id, std::string& tags) = 0;
  };

  DeviceIndex(std::shared_ptr<const DeviceSpace> space, TableId table);

  // The device's encoded tags, or nothing if it is unknown.
  absl::StatusOr<std::optional<std::string>> Find(std::string_view id) const;

  absl::StatusOr<std::unique_ptr<Cursor>> All() const;
  // `ids` are sorted and distinct.
  std::unique_ptr<Cursor> WithIds(std::vector<std::string> ids) const;
  // Those with all of these tags, of which there are some. Postings are keyed by a hash, so the
  // caller checks the tags again.
  absl::StatusOr<std::unique_ptr<Cursor>> WithTags(std::span<const Tag> tags) const;

  // Adds to `batch` what it takes for the device to exist, and to have `tags` unless they are
  // empty. Returns whether it is new. A batch may name a device only once.
  absl::StatusOr<bool> Put(std::string_view id, std::string_view tags, KeyValueBatch& batch) const;

 private:
  std::string PostingPrefix(const Tag& tag) const;

  std::shared_ptr<const DeviceSpace> space_;
  std::string device_prefix_;
  std::string posting_prefix_;
};

// Yields the devices that a space had when it was opened, by table and ID. Not thread-safe.
class DeviceSpaceCursor {
 public:
  static absl::StatusOr<DeviceSpaceCursor> Open(const DeviceSpace& space);

  // False at the end.
  absl::StatusOr<bool> Next(TableId& table, std::string& id, std::string& tags);

 private:
  explicit DeviceSpaceCursor(std::unique_ptr<KeyValueCursor> keys) : keys_(std::move(keys)) {}

  std::unique_ptr<KeyValueCursor> keys_;
};

}  // namespace varve
