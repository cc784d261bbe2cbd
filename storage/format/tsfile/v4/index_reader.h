// Reads the metadata of a version 4 file: its tables, and the trees that lead to each series.

#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/tsfile/v4/format.h"

namespace varve::tsfile::v4 {

struct ByteRange {
  uint64_t begin = 0;
  uint64_t end = 0;
};

struct IndexedDevice {
  DeviceId id;
  // Of the root of its tree of series.
  ByteRange root;
};

struct TableColumns {
  // Stored names, in the order of a device ID's segments.
  std::vector<std::string> tags;
  size_t fields = 0;
};

struct FileIndex {
  // Of the file's own metadata, and of the marker that ends the chunks.
  ByteRange place;
  uint64_t marker_offset = 0;
  std::vector<IndexedDevice> devices;
  std::map<std::string, TableColumns, std::less<>> tables;
  std::map<std::string, std::string, std::less<>> properties;
};

struct IndexedChunk {
  uint64_t offset = 0;
  Extent extent;
};

struct IndexedSeries {
  // Of this entry.
  uint64_t offset = 0;
  // As stored; empty for the shared time column.
  std::string name;
  DataType type = DataType::kDouble;
  // Ascending by offset.
  std::vector<IndexedChunk> chunks;
};

// An unclosed file is DATA_LOSS.
absl::StatusOr<FileIndex> ReadFileIndex(const ReadableFile& file);

absl::StatusOr<std::vector<IndexedSeries>> ReadSeries(const ReadableFile& file,
                                                      const IndexedDevice& device);

}  // namespace varve::tsfile::v4
