#pragma once

#include <span>

#include "common/base/cancellation.h"
#include "query/plan/shape.h"
#include "storage/table/live_file.h"

namespace varve {

// Writes the similarity index of a sealed file, in place of any that it has. The index has all that
// the file holds, deleted since or not. It appears whole or not at all.
absl::Status BuildIndex(FileSystem& fs, const LiveFile& file, std::span<const ShapeField> shapes,
                        const Cancellation& cancellation);

}  // namespace varve
