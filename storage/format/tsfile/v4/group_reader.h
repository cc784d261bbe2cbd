// The query path of version 4.

#pragma once

#include <span>

#include "common/model/block.h"
#include "storage/format/tsfile/chunks/chunk_fetch.h"
#include "storage/format/tsfile/encodings/time_unit.h"

namespace varve::tsfile::v4 {

// As tsfile::ReadGroup(), for a group with the time column `times`, whose count is that of its
// rows.
absl::Status ReadGroup(const ReadableFile& file, TimeUnit unit, const ChunkRef& times,
                       std::span<const ChunkRef> chunks, Block& out);

}  // namespace varve::tsfile::v4
