// The sidecars of a TsFile that an export replaces would be taken for the new file's.

#pragma once

#include <string>

#include "absl/status/status.h"

namespace varve::cli {

// Before the export: fails if the sidecars of `path` belong to another file as well.
absl::Status CheckSidecarsAreOwn(const std::string& path);

// After it: removes them, and says so. `keep_resource` spares the one that the export wrote.
absl::Status RemoveStaleSidecars(const std::string& path, bool keep_resource);

}  // namespace varve::cli
