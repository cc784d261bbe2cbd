#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/points/point_file.h"

namespace varve::cli {

// Another program's SST file as points: each key of a row's JSON is a field, and arrays and objects
// are their JSON text. The text under `device_key`, or else `default_device`, is the row's device.
// `file` must outlive the result.
absl::StatusOr<std::unique_ptr<PointFile>> OpenSstPoints(const ReadableFile& file,
                                                         std::string device_key,
                                                         std::string default_device);

}  // namespace varve::cli
