#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include "storage/format/tsfile/encodings/format.h"

namespace varve::tsfile {

// The `size` bytes that `stored` holds, in `buffer` if need be. Nothing if it is damaged or holds
// another number of them. Thread-safe.
std::optional<std::string_view> Uncompress(Compression compression, std::string_view stored,
                                           size_t size, std::string& buffer);

// Replaces `out` with one ZSTD frame, which has a checksum. Thread-safe.
void CompressZstd(std::string_view bytes, std::string& out);

}  // namespace varve::tsfile
