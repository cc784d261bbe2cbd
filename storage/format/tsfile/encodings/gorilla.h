// GORILLA: each float as its XOR with the one before, and a NaN after the last. Unlike in the
// paper, the window that an entry may reuse is the span of set bits of the previous value itself.
// F is float or double.

#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "common/model/field.h"

namespace varve::tsfile {

// The encoded size of `values`, which is not empty. Nothing if that would reach `limit`, or if a
// value is NaN: Apache's reader takes it for the end and returns garbage from there on.
template <typename F>
std::optional<size_t> GorillaSize(std::span<const Word> values, size_t limit);

// Appends the `size` bytes that GorillaSize() counted.
template <typename F>
void EncodeGorilla(std::span<const Word> values, size_t size, std::string& out);

// False unless `bytes` is out.size() values and the closing NaN. Other NaNs are read correctly.
template <typename F>
bool DecodeGorilla(std::string_view bytes, std::span<Word> out);

}  // namespace varve::tsfile
