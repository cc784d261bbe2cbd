// The files that may lie beside a TsFile: Varve's index, and IoTDB's resource and deletions.
// The name of either may have .gz after it; it is for the FileSystem to unpack such a file.

#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/points/point_file.h"
#include "storage/format/tsfile/files/mods.h"
#include "storage/format/tsfile/files/resource.h"

namespace varve {

std::string IndexPathOf(std::string_view tsfile_path);

// Where the sidecar with `suffix` is, or else where it would be.
std::string SidecarPath(FileSystem& fs, const std::string& tsfile_path, std::string_view suffix);

// All that are there, of every kind.
std::vector<std::string> SidecarsOf(FileSystem& fs, const std::string& tsfile_path);

// If a TsFile of Varve's has its index beside it: checks the CRC of every chunk, and that reading
// through the index and through the file's own metadata give the same points. Returns whether it
// has one.
absl::StatusOr<bool> CheckAgainstIndex(FileSystem& fs, const ReadableFile& file,
                                       const PointFile& points);

// The contents of a sidecar.
absl::StatusOr<std::string> ReadSidecar(const ReadableFile& file);

// Nothing if there is none, or if it is in the form of a later IoTDB.
absl::StatusOr<std::optional<tsfile::Resource>> ResourceOf(FileSystem& fs,
                                                           const std::string& tsfile_path);

// Empty if there are none. Fails if they cannot be applied exactly.
absl::StatusOr<tsfile::Mods> ModsOf(FileSystem& fs, const std::string& tsfile_path);

// Each device's least and greatest time.
absl::StatusOr<tsfile::Resource> MeasureDevices(const PointFile& points);

}  // namespace varve
