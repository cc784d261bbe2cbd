#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "common/model/block.h"
#include "common/system/file_system.h"
#include "storage/format/tsfile/chunks/chunk_encoder.h"
#include "storage/format/tsfile/encodings/time_unit.h"
#include "storage/format/tsfile/flat/bloom_filter.h"

namespace varve::tsfile {

// Collects what follows a file's chunk groups: where each chunk is, the schema and the bloom
// filter. For each group, call StartGroup(), then AddChunk() for each chunk, then EndGroup().
class MetadataBuilder {
 public:
  explicit MetadataBuilder(Version version) : version_(version) {}

  // `times` is as stored. Refuses a group that is not in the order that Writer asks for.
  absl::Status StartGroup(std::string_view device, const TimeRange& times, uint64_t offset,
                          size_t chunks);
  // Refuses a second type for one field name, since the schema has room for one.
  absl::Status AddChunk(const EncodedChunk& chunk, uint64_t offset);
  // `offset` is just past the group's footer.
  void EndGroup(uint64_t offset);

  // Appends everything from the metadata's marker to the end of the file.
  absl::Status Write(TimeUnit unit, FileAppender& file) const;

  size_t HeapBytes() const { return heap_bytes_ + bloom_filter_.HeapBytes(); }

 private:
  struct Device {
    TimeRange times = TimeRange::None();
    uint32_t group_count = 0;
    // Their metadata, as stored.
    std::string groups;
  };
  // From the field's first chunk. Readers take all but the type from each chunk's own header.
  struct FieldSchema {
    FieldType type;
    Encoding encoding;
    Compression compression;
  };
  using Devices = std::map<std::string, Device, std::less<>>;

  void WriteSchema(TimeUnit unit, ByteWriter& out) const;

  const Version version_;
  Devices devices_;
  Devices::value_type* current_ = nullptr;
  // Of the current device's `groups`: its capacity before this group, and where this group's end
  // offset goes.
  size_t capacity_before_ = 0;
  size_t end_offset_at_ = 0;
  std::map<std::string, FieldSchema, std::less<>> fields_;
  BloomFilterBuilder bloom_filter_;
  size_t chunk_count_ = 0;
  size_t heap_bytes_ = 0;
};

}  // namespace varve::tsfile
