#pragma once

#include <memory>
#include <string_view>

#include "storage/format/tsfile/chunks/writer.h"

namespace varve::tsfile::v4 {

// Writes one table in the table model, with a shared time column and ZSTD. Writer::Create() writes
// the head.
std::unique_ptr<Writer> NewWriter(std::unique_ptr<WritableFile> file, TimeUnit unit,
                                  std::string_view table);

}  // namespace varve::tsfile::v4
