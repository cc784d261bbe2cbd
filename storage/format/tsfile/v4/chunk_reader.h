// Reads the pages of version 4's chunks.

#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "storage/format/tsfile/v4/index_reader.h"

namespace varve::tsfile::v4 {

struct ChunkHeader {
  uint8_t marker = 0;
  uint8_t compression = 0;
  uint8_t encoding = 0;
  ByteRange pages;
};

// The header must agree with `series`.
absl::StatusOr<ChunkHeader> ReadChunkHeader(const ReadableFile& file, const IndexedSeries& series,
                                            uint64_t offset);

// Value i has the time times[values.RowOf(i)].
using ChunkVisitor = std::function<absl::Status(std::span<const int64_t> times, const Column&)>;

// Visits the pages of series.chunks[chunk] that have values. `time_column` is the device's shared
// one, or null.
absl::Status ScanChunk(const ReadableFile& file, const IndexedSeries& series, size_t chunk,
                       const IndexedSeries* time_column, const ChunkVisitor& visit);

}  // namespace varve::tsfile::v4
