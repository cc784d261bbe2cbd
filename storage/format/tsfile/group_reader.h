// The query path: reads chunks whose locations an index supplies, without the file's metadata.

#pragma once

#include <cstdint>
#include <span>

#include "absl/status/status.h"
#include "common/block.h"
#include "common/field.h"
#include "common/file_system.h"
#include "storage/format/tsfile/time_unit.h"
#include "storage/format/tsfile/writer.h"

namespace varve::tsfile {

struct ChunkRef {
  // The `field` of the column that the chunk becomes.
  uint32_t field = 0;
  FieldType type = FieldType::kDouble;
  // Of points.
  uint32_t count = 0;
  ChunkLocation location;
};

// Replaces `out` with the ordered block, in nanoseconds, that some chunks of one group make up.
// The chunks were written by Writer, and are ascending by `field` but in any order of offset.
// Checks each CRC. `out` keeps its memory, so pass the same one again; on failure it is empty.
// Thread-safe.
absl::Status ReadGroup(const ReadableFile& file, TimeUnit unit, std::span<const ChunkRef> chunks,
                       Block& out);

}  // namespace varve::tsfile
