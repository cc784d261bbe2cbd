// Reads the two versions whose metadata is a flat list of devices: 0.8.0 and 000001.

#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/points/point_file.h"
#include "storage/format/tsfile/encodings/format.h"

namespace varve::tsfile {

absl::StatusOr<std::unique_ptr<PointFile>> OpenFlat(const ReadableFile& file, Version version);

}  // namespace varve::tsfile
