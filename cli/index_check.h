#pragma once

#include <memory>

#include "absl/status/status.h"
#include "common/file_system.h"

namespace varve::cli {

// A TsFile has no checksums. This is OK only if every chunk has the CRC that `index` gives it, and
// the file's own metadata leads to just the points that the index leads to. Reads the file twice.
absl::Status CheckAgainstIndex(std::unique_ptr<ReadableFile> index, const ReadableFile& file);

}  // namespace varve::cli
