#pragma once

#include <functional>

#include "storage/table/live_file.h"

namespace varve {

// Told of each stretch of bytes that is read. It may wait, and its failure ends the reading.
using ReadPace = std::function<absl::Status(size_t bytes)>;

// Reads every byte of the file, and compares them with the checksums in its catalog entry. Damage
// is noted in the file, too.
absl::Status CheckFile(const LiveFile& file, FileSystem& fs, const ReadPace& pace = {});

}  // namespace varve
