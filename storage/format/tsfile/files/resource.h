// The sidecar NAME.tsfile.resource, in which IoTDB 0.8 and 0.9 keep each device's range of times.

#pragma once

#include <map>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/model/block.h"

namespace varve::tsfile {

inline constexpr std::string_view kResourceSuffix = ".resource";

// By device, with times as stored.
using Resource = std::map<std::string, TimeRange, std::less<>>;

std::string EncodeResource(const Resource& resource);

// Ignores what later servers append. A device that has no last time yet ends at kMaxTime. The
// sidecars of IoTDB 0.12 and later, which start with a version, are UNIMPLEMENTED.
absl::StatusOr<Resource> DecodeResource(std::string_view bytes, std::string_view path);

}  // namespace varve::tsfile
