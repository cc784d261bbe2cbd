#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/bytes.h"
#include "common/model/block.h"
#include "common/model/ids.h"

namespace varve {

// Hides a device's points in `range` that were written before record `sequence`.
struct Tombstone {
  TimeRange range;
  Sequence sequence{};
};

// Where a device is in its replica's index of tags (storage/catalog/tag_index.h).
struct TagSlot {
  // Random, or 0 if it is not in the index.
  uint64_t group = 0;
  uint16_t slot = 0;
};

// What a shard knows of a device. Whether a device exists, and its tags and times, follow from the
// log alone, so they are the same on every replica whenever each flushes and compacts.
struct DeviceEntry {
  // No file has a point of the field after this time. Fields whose names share a hash share one.
  struct FieldEnd {
    uint32_t hash = 0;
    int64_t time = 0;
  };

  // Encoded.
  std::string tags;
  // Points from before this record are those of a deleted device with the same ID.
  Sequence since{};
  // Holds all of its points. The device exists for as long as this is not empty.
  TimeRange times = TimeRange::None();
  // By hash. Files have no point of a field without one.
  std::vector<FieldEnd> ends;
  std::vector<Tombstone> tombstones;
  // As read from the catalog. It is the replica's own, so Encode() leaves it out.
  TagSlot tag_slot;

  static uint32_t HashOf(std::string_view field);

  bool exists() const { return !times.empty(); }
  std::optional<int64_t> EndOf(uint32_t hash) const;

  // Both may be repeated to no further effect. `first` is the sequence that the writes began with,
  // and `new_tags` are empty if none had tags. Delete() says whether the device had any of `range`.
  void Write(Sequence first, const TimeRange& written, std::string_view new_tags);
  bool Delete(const Tombstone& tombstone);
  void ExtendField(uint32_t hash, int64_t time);

  // Tags that are the same as `id` take no room.
  void Encode(std::string_view id, ByteWriter& out) const;
  // Replaces the contents. Bad input fails the reader.
  void Decode(std::string_view id, ByteReader& in);
};

}  // namespace varve
