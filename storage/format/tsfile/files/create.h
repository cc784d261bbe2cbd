#pragma once

#include "storage/format/tsfile/chunks/writer.h"

namespace varve::tsfile {

// Starts a TsFile of the version that the options name. It replaces any file at `path`.
absl::StatusOr<std::unique_ptr<Writer>> CreateFile(FileSystem& fs, const std::string& path,
                                                   TimeUnit unit, const FileOptions& options = {});

}  // namespace varve::tsfile
