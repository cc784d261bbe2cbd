#pragma once

#include <memory>

#include "storage/format/tsfile/chunks/writer.h"

namespace varve::tsfile {

// For version 0.8.0 or 000001. Writer::Create() writes the head.
std::unique_ptr<Writer> NewFlatWriter(std::unique_ptr<WritableFile> file, TimeUnit unit,
                                      Version version);

}  // namespace varve::tsfile
