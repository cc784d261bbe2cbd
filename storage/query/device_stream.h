#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "common/query/query_spec.h"
#include "storage/catalog/device_index.h"
#include "storage/table/memtable.h"

namespace varve {

// The devices of one table in one shard that a filter selects, in order of ID, from the catalog
// and from memtables. Not thread-safe.
class DeviceStream {
 public:
  // `index` is absent if the table has never been flushed. `memtables`, oldest first, were viewed
  // with the filter's IDs, which are sorted and distinct; they must outlive the stream.
  static absl::StatusOr<std::unique_ptr<DeviceStream>> Open(
      const DeviceFilter& filter, const std::optional<DeviceIndex>& index,
      std::span<const Memtable::View> memtables);

  // False at the end.
  absl::StatusOr<bool> Next();
  const std::string& id() const { return id_; }
  // Encoded.
  const std::string& tags() const { return tags_; }

 private:
  DeviceStream() = default;

  // Moves to the next device from any source, whether or not its tags match.
  absl::StatusOr<bool> NextCandidate();
  absl::Status NextStored();

  // Each is one encoded tag.
  std::vector<std::string> wanted_tags_;
  // Null once it has ended.
  std::unique_ptr<DeviceIndex::Cursor> stored_;
  std::string stored_id_;
  std::string stored_tags_;
  // What is left of each memtable's devices.
  std::vector<std::span<const Memtable::DeviceView>> unflushed_;

  std::string id_;
  std::string tags_;
};

}  // namespace varve
