#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/points/point_file.h"

namespace varve::tsfile::v4 {

// Reads the tree model, in which a device's ID is its path, and the table model, in which it is
// made from the device's tags.
absl::StatusOr<std::unique_ptr<PointFile>> Open(const ReadableFile& file);

}  // namespace varve::tsfile::v4
