// Reads the metadata at the end of a closed file of version 0.8.0 or 000001.

#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/block.h"
#include "common/system/file_system.h"
#include "storage/format/tsfile/encodings/format.h"
#include "storage/format/tsfile/encodings/time_unit.h"
#include "storage/format/tsfile/flat/bloom_filter.h"

namespace varve::tsfile {

// Where a device's own metadata is.
struct DeviceEntry {
  std::string device;
  uint64_t offset = 0;
  uint32_t size = 0;
  TimeRange times;
};

struct FileMetadata {
  uint64_t offset = 0;
  uint32_t size = 0;
  // Sorted bytewise.
  std::vector<DeviceEntry> devices;
  uint32_t schema_fields = 0;
  std::string author;
  // If so, its field names are escaped and it has a unit.
  bool written_by_varve = false;
  std::optional<TimeUnit> unit;
  // These three are only in 000001.
  uint32_t chunks = 0;
  uint32_t invalid_chunks = 0;
  std::optional<BloomFilter> bloom_filter;
};

struct ChunkEntry {
  struct Summary {
    uint64_t count = 0;
    TimeRange times;
    // In the order of kDigestKeys, as stored.
    std::array<std::optional<std::string>, kDigestKeys.size()> digest;
  };

  // As stored.
  std::string field;
  FieldType type = FieldType::kDouble;
  uint64_t offset = 0;
  // An unclosed file has none.
  std::optional<Summary> summary;
};

struct GroupEntry {
  std::string device;
  uint64_t offset = 0;
  // Just past its footer.
  uint64_t end = 0;
  uint64_t version = 0;
  std::vector<ChunkEntry> chunks;
};

// Nothing if the file was not closed.
absl::StatusOr<std::optional<FileMetadata>> ReadFileMetadata(const ReadableFile& file,
                                                             Version version);

// The device's groups, in the order in which they are listed.
absl::StatusOr<std::vector<GroupEntry>> ReadGroupEntries(const ReadableFile& file, Version version,
                                                         const DeviceEntry& device);

}  // namespace varve::tsfile
