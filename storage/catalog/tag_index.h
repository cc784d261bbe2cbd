// Finds devices by their tags. Devices that are added together, in order of ID, form a group and
// take its slots in turn. The catalog has the group's IDs in pages, and for each tag in the group a
// posting: the slots that have it. So a tag that many devices share costs two bytes a device, not
// a key.

#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "common/model/tags.h"
#include "storage/catalog/device_entry.h"
#include "storage/catalog/device_space.h"
#include "storage/table/file_info.h"

namespace varve {

// The index of one table in one space, which must outlive it.
class TagIndex {
 public:
  class Matches;
  class Edit;

  TagIndex(const DeviceSpace& space, TableId table, KeyValueStore::Moment moment);

  static constexpr size_t kMaxMatchesBytes = size_t{512} << 10;

  // At least the devices that have all of `tags`, of which there are some. Nothing if they would
  // take more than kMaxMatchesBytes, in which case a scan of all devices costs little more.
  absl::StatusOr<std::optional<Matches>> Select(const std::vector<Tag>& tags) const;

  // All of its keys start with one of these.
  const std::string& page_prefix() const { return page_prefix_; }
  const std::string& posting_prefix() const { return posting_prefix_; }

 private:
  using Slots = std::vector<uint16_t>;
  // The IDs of neighbouring slots. A slot whose device has left holds nothing.
  using Page = std::vector<std::optional<std::string>>;

  std::string PageKey(const TagSlot& place) const;
  std::string PostingPrefix(uint64_t tag) const;
  // What the key must hold.
  absl::StatusOr<Page> ReadPage(const std::string& key) const;

  const KeyValueStore* catalog_;
  KeyValueStore::Moment moment_;
  std::string page_prefix_;
  std::string posting_prefix_;
};

// Yields IDs in order. Not thread-safe.
class TagIndex::Matches {
 public:
  // False at the end.
  absl::StatusOr<bool> Next(std::string& id);

 private:
  friend class TagIndex;

  // The matches of one group, and the IDs of those in the page last read. Both descend.
  struct Run {
    uint64_t group = 0;
    Slots slots;
    std::vector<std::string> ids;
  };

  explicit Matches(TagIndex index) : index_(std::move(index)) {}
  absl::Status Add(Run run);

  TagIndex index_;
  // A heap, by next ID.
  std::vector<Run> runs_;
  // Of the runs, as each was added.
  size_t bytes_ = 0;
};

// Gathers changes, none to a device twice. Not thread-safe.
class TagIndex::Edit {
 public:
  explicit Edit(TagIndex index) : index_(std::move(index)) {}

  // `tags` are encoded, and not empty.
  TagSlot Add(std::string_view id, std::string_view tags);
  absl::Status Remove(const TagSlot& place, std::string_view tags);

  // About what MoveTo() would add.
  size_t bytes() const { return bytes_; }
  // The batch must be written before the next change.
  void MoveTo(KeyValueBatch& batch);

 private:
  const TagIndex index_;
  // What is to be stored, by key and by (tag, group).
  std::map<std::string, Page> pages_;
  absl::flat_hash_map<std::pair<uint64_t, uint64_t>, Slots> postings_;
  size_t bytes_ = 0;
  // Of the device last added. Its page is null if the next begins a group.
  TagSlot last_;
  Page* last_page_ = nullptr;
};

}  // namespace varve
