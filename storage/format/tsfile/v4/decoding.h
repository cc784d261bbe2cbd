// Version 4's value encodings, where they differ from those of the older versions.

#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "common/model/column.h"

namespace varve::tsfile::v4 {

bool CanDecode(uint8_t encoding);

// Fills the empty `column` with `count` values of its type. False if `bytes` is malformed.
[[nodiscard]] bool Decode(uint8_t encoding, std::string_view bytes, size_t count, Column& column);

}  // namespace varve::tsfile::v4
