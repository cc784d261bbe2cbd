// Reads the chunks that an index points to, in few system calls.

#pragma once

#include <span>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "common/model/field.h"
#include "common/system/file_system.h"
#include "storage/format/tsfile/chunks/writer.h"

namespace varve::tsfile {

struct ChunkRef {
  // The `field` of the column that the chunk becomes.
  uint32_t field = 0;
  FieldType type = FieldType::kDouble;
  // Of points.
  uint32_t count = 0;
  ChunkLocation location;
};

// Checks each chunk's CRC and calls `decode` with its position in `chunks` and its bytes, in order
// of offset. What that returns, unless it is empty, says how the chunk is damaged.
absl::Status FetchChunks(const ReadableFile& file, std::span<const ChunkRef> chunks,
                         absl::FunctionRef<std::string(uint32_t, std::string_view)> decode);

inline constexpr const char* kChunkIsAnother = "a chunk is not what the index says";
inline constexpr const char* kChunkIsMalformed = "a chunk cannot be decoded";

}  // namespace varve::tsfile
