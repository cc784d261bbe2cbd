// Reads the metadata at the end of a closed file, as far as it is needed to find the chunks.

#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/field.h"
#include "common/file_system.h"

namespace varve::tsfile {

// Where a device's own metadata is.
struct DeviceEntry {
  std::string device;
  uint64_t offset = 0;
  uint32_t size = 0;
};

struct FileMetadata {
  // Sorted bytewise.
  std::vector<DeviceEntry> devices;
  // If so, its field names are escaped.
  bool written_by_varve = false;
};

struct ChunkEntry {
  // As stored.
  std::string field;
  FieldType type = FieldType::kDouble;
  uint64_t offset = 0;
  uint64_t count = 0;
};

// Also checks that the file is a TsFile, of version 000001, and closed.
absl::StatusOr<FileMetadata> ReadFileMetadata(const ReadableFile& file);

// The device's chunks, in the order in which they are listed.
absl::StatusOr<std::vector<ChunkEntry>> ReadChunkEntries(const ReadableFile& file,
                                                         const DeviceEntry& device);

}  // namespace varve::tsfile
