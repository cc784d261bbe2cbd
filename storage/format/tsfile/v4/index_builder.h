#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/tsfile/v4/statistics.h"

namespace varve::tsfile::v4 {

// Collects the metadata of each series of one table, and writes it with the trees that lead to it.
// Devices come one after another, in ascending order.
class IndexBuilder {
 public:
  void StartDevice(const DeviceId& id);
  // `name` is as stored, and empty for the time column.
  void AddChunk(const std::string& name, uint64_t offset, const SeriesStatistics& statistics);

  // Appends all but the root of the tree of devices, which it returns. Call it once, last.
  absl::StatusOr<std::string> Write(FileAppender& file);

  size_t HeapBytes() const { return heap_bytes_; }

 private:
  // `key` is encoded.
  struct Entry {
    std::string key;
    uint64_t offset = 0;
  };
  struct OpenSeries {
    SeriesStatistics statistics;
    size_t chunks = 0;
    // Their offsets and statistics, as stored if there are several.
    std::string list;
  };
  struct Device {
    std::string id;
    std::string series;
    // Every kIndexDegree-th of them, with its offset in `series`.
    std::vector<Entry> entries;
  };

  void EndDevice();
  static std::string EncodeNode(std::span<const Entry> entries, uint64_t end, NodeKind kind);

  std::deque<Device> devices_;
  // Of the last device.
  std::map<std::string, OpenSeries> open_;
  size_t heap_bytes_ = 0;
};

}  // namespace varve::tsfile::v4
