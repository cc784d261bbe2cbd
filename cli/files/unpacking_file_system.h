#pragma once

#include "common/system/file_system.h"

namespace varve::cli {

// The real file system, except that a gzip file reads as what it holds.
FileSystem& UnpackingFileSystem();

}  // namespace varve::cli
