// Reads any closed TsFile of version 000001, whoever wrote it, through its own metadata.

#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string_view>

#include "absl/status/status.h"
#include "common/column.h"
#include "common/file_system.h"

namespace varve::tsfile {

// Receives one page: `values` has one value for each of `times`, which are as stored. The
// arguments last only for the call.
using SeriesVisitor =
    std::function<absl::Status(std::string_view device, std::string_view field,
                               std::span<const int64_t> times, const Column& values)>;

// Visits every page by device, then field (both bytewise), then place in the file, and stops at
// the first error. Holds the list of devices, one device's metadata and one page at a time.
// An unclosed file is FAILED_PRECONDITION and another version of the format is UNIMPLEMENTED.
absl::Status VisitSeries(const ReadableFile& file, const SeriesVisitor& visit);

// Whether a file that starts with `head` (six bytes are enough) is a TsFile of any version.
bool HasMagic(std::string_view head);

}  // namespace varve::tsfile
