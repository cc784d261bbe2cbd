// Looks into a directory without changing it: a node's, IoTDB's, or any that holds data files.

#pragma once

#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/catalog/catalog.h"
#include "storage/format/points/point_file.h"

namespace varve {

bool IsDataDirectory(FileSystem& fs, const std::string& path);

// Visits what is in and below a directory, in order of name, but not the inside of a catalog.
absl::Status WalkDirectory(
    FileSystem& fs, const std::string& path,
    const std::function<void(const std::string& path, const DirectoryEntry&, int depth)>& visit);

// Of a data directory, which a server may be using. Checks the catalog's own checksums too.
absl::StatusOr<CatalogContents> ReadCatalogOf(FileSystem& fs, const std::string& path);

// Its files as a tree, with each TsFile's devices or, in a data directory, the catalog's totals.
absl::Status SketchDirectory(FileSystem& fs, const std::string& path, const Sketcher& sketch);

}  // namespace varve
