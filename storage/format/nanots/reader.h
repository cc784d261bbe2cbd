#pragma once

#include <memory>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/points/point_file.h"

namespace varve::nanots {

bool HasMagic(std::string_view head);

// Reads a file of any dialect. Each of its tables is a device. The reader holds a note of each
// record with live rows, and one record; to sort, also one field of the records whose times
// overlap.
absl::StatusOr<std::unique_ptr<PointFile>> Open(const ReadableFile& file);

}  // namespace varve::nanots
