// A .tbd or an .idx on its own, without the catalog.

#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/points/point_file.h"
#include "storage/format/turdb/file_header.h"

namespace varve {

absl::StatusOr<std::unique_ptr<PointFile>> OpenPagedTable(const ReadableFile& file);

// Reads every page and cell, which checks their checksums and order, and describes them.
absl::Status SketchTree(const ReadableFile& file, turdb::FileKind kind, const Sketcher& sketch);

}  // namespace varve
