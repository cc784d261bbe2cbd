#pragma once

#include <map>
#include <string>

#include "absl/status/status.h"
#include "common/system/file_system.h"
#include "storage/format/points/point_file.h"

namespace varve {

// Describes a file of any kind, as far as its first damage. The first line names its format.
absl::Status SketchFile(const ReadableFile& file, const Sketcher& sketch);

// A line for each device, with its times read as counts of `nanoseconds`.
void SketchDeviceTimes(const std::map<std::string, TimeRange, std::less<>>& devices,
                       int64_t nanoseconds, int depth, const Sketcher& sketch);

}  // namespace varve
