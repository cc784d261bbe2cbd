#include "storage/catalog/device_entry.h"

#include <algorithm>

#include "xxhash.h"

namespace varve {

uint32_t DeviceEntry::HashOf(std::string_view field) {
  return static_cast<uint32_t>(XXH3_64bits(field.data(), field.size()));
}

std::optional<int64_t> DeviceEntry::EndOf(uint32_t hash) const {
  const auto found = std::ranges::lower_bound(ends, hash, {}, &FieldEnd::hash);
  return found != ends.end() && found->hash == hash ? std::optional(found->time) : std::nullopt;
}

void DeviceEntry::Write(Sequence first, const TimeRange& written, std::string_view new_tags) {
  if (!exists()) *this = {.since = first};
  times.Extend(written);
  if (!new_tags.empty()) tags = new_tags;
}

bool DeviceEntry::Delete(const Tombstone& tombstone) {
  const TimeRange& range = tombstone.range;
  if (!exists() || range.empty() || !range.Overlaps(times)) return false;
  if (range.Contains(times)) {
    *this = {};
    return true;
  }
  if (range.min <= times.min) times.min = range.max + 1;
  if (range.max >= times.max) times.max = range.min - 1;
  for (FieldEnd& end : ends) {
    if (range.Contains({end.time, end.time})) end.time = range.min - 1;
  }
  std::erase_if(ends, [&](const FieldEnd& end) { return end.time < times.min; });
  std::erase_if(tombstones, [&](const Tombstone& older) {
    return older.sequence <= tombstone.sequence && range.Contains(older.range);
  });
  tombstones.push_back(tombstone);
  return true;
}

void DeviceEntry::ExtendField(uint32_t hash, int64_t time) {
  auto place = std::ranges::lower_bound(ends, hash, {}, &FieldEnd::hash);
  if (place == ends.end() || place->hash != hash) place = ends.insert(place, {hash, time});
  place->time = std::max(place->time, time);
}

void DeviceEntry::Encode(std::string_view id, ByteWriter& out) const {
  out.Byte(tags == id ? 1 : 0);
  if (tags != id) out.Sized(tags);
  out.Varint(Raw(since));
  out.Little(times);
  out.Varint(ends.size());
  for (const FieldEnd& end : ends) {
    out.Little(end.hash);
    out.Varint(static_cast<uint64_t>(times.max) - static_cast<uint64_t>(end.time));
  }
  out.Varint(tombstones.size());
  for (const Tombstone& tombstone : tombstones) {
    out.Little(tombstone.range);
    out.Varint(Raw(tombstone.sequence));
  }
}

void DeviceEntry::Decode(std::string_view id, ByteReader& in) {
  tags = in.Byte() != 0 ? id : in.Sized();
  tag_slot = {};
  since = Sequence{in.Varint()};
  times = {in.Little<int64_t>(), in.Little<int64_t>()};
  ends.resize(in.Count());
  for (FieldEnd& end : ends) {
    end.hash = in.Little<uint32_t>();
    end.time = static_cast<int64_t>(static_cast<uint64_t>(times.max) - in.Varint());
  }
  tombstones.resize(in.Count());
  for (Tombstone& tombstone : tombstones) {
    tombstone = {{in.Little<int64_t>(), in.Little<int64_t>()}, Sequence{in.Varint()}};
  }
  if (!exists()) in.Fail();
}

}  // namespace varve
