// Reads a TsFile of version 0.8.0, 000001 or 4, whoever wrote it, through its own metadata.

#pragma once

#include <memory>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/points/point_file.h"

namespace varve::tsfile {

// Whether a file that starts with `head` (six bytes are enough) is a TsFile of any version.
bool HasMagic(std::string_view head);

// The reader holds the list of devices, one device's metadata and one page at a time. A series
// comes in the order of the file. An unclosed file of the two older versions is read up to its last
// whole group.
absl::StatusOr<std::unique_ptr<PointFile>> Open(const ReadableFile& file);

}  // namespace varve::tsfile
