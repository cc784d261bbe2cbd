// REGULAR: blocks that are each an arithmetic progression, perhaps with holes. Only read: Apache's
// implementation of it returns wrong values or fails on several kinds of series.

#pragma once

#include <span>
#include <string_view>

#include "common/model/field.h"

namespace varve::tsfile {

// T is int32_t or int64_t. False unless `bytes` holds exactly out.size() values.
template <typename T>
bool DecodeRegular(std::string_view bytes, std::span<Word> out);

}  // namespace varve::tsfile
