#pragma once

#include <algorithm>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "common/base/cancellation.h"
#include "storage/shard/table_snapshot.h"

namespace varve {

// The devices of a snapshot that a filter selects, in order of ID, each with the entry that it
// would have if all were flushed. Not thread-safe.
class DeviceStream {
 public:
  // The snapshot was taken with the filter's IDs, which are sorted. Both must outlive the stream.
  // If there are `any_of` tags, it may pass over devices that have none of them, or give them
  // without their tags.
  static absl::StatusOr<std::unique_ptr<DeviceStream>> Open(const DeviceFilter& filter,
                                                            const TableSnapshot& snapshot,
                                                            std::span<const Tag> any_of = {});

  // Whether no device is left to look at.
  bool IsKnownEmpty() const {
    return stored_ == nullptr &&
           std::ranges::all_of(unflushed_, [](const auto& devices) { return devices.empty(); });
  }

  // False at the end.
  absl::StatusOr<bool> Next(const Cancellation& cancellation);
  const std::string& id() const { return id_; }
  // Its `ends` are those of the files alone.
  const DeviceEntry& entry() const { return entry_; }

 private:
  DeviceStream(const DeviceFilter& filter, const TableSnapshot& snapshot, bool by_postings);

  // A short cut past devices whose latest tags are at hand and do not match.
  void SkipUnselected();
  bool MayHaveAnyOf(std::string_view tags) const;
  // Moves to the next device from any source, whether or not it is selected or still exists.
  absl::StatusOr<bool> NextCandidate();
  // Brings `entry_` up to date with the memtables and deletions, in the order of the log.
  void ApplyUnflushed();
  absl::Status NextStored();

  const TableSnapshot& snapshot_;
  const DeviceMatcher selected_;
  // The `any_of` tags, each encoded.
  std::vector<std::string> any_of_;
  // Whether `stored_` passes over devices for the tags that they were flushed with.
  const bool by_postings_;
  // One for each of the snapshot's deletions.
  std::vector<DeviceMatcher> deleted_;
  // Null once it has ended.
  std::unique_ptr<DeviceIndex::Cursor> stored_;
  std::string stored_id_;
  DeviceEntry stored_entry_;
  // What is left of each memtable's devices.
  std::vector<std::span<const Memtable::DeviceView>> unflushed_;

  std::string id_;
  DeviceEntry entry_;
};

}  // namespace varve
