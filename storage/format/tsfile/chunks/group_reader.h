// The query path: reads chunks whose locations an index supplies, without the file's metadata.

#pragma once

#include <cstdint>
#include <span>

#include "absl/status/status.h"
#include "common/model/block.h"
#include "storage/format/tsfile/chunks/chunk_fetch.h"
#include "storage/format/tsfile/encodings/time_unit.h"

namespace varve::tsfile {

// Replaces `out` with the ordered block, in nanoseconds, that some chunks of one group make up.
// The chunks were written by Writer, and are ascending by `field` but in any order of offset.
// Checks each CRC. `out` keeps its memory, so pass the same one again; on failure it is empty.
// Thread-safe.
absl::Status ReadGroup(const ReadableFile& file, TimeUnit unit, std::span<const ChunkRef> chunks,
                       Block& out);

}  // namespace varve::tsfile
