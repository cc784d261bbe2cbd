#pragma once

#include <optional>
#include <span>

#include "storage/format/points/point_file.h"
#include "storage/format/tsfile/flat/metadata_reader.h"

namespace varve::tsfile {

// Describes a file of version 0.8.0 or 000001. `groups` is in the order of the file.
absl::Status SketchFlat(const ReadableFile& file, Version version,
                        std::span<const GroupEntry> groups,
                        const std::optional<FileMetadata>& metadata, const Sketcher& sketch);

}  // namespace varve::tsfile
