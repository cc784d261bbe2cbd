// Under RLE and TS_2DIFF a float is stored as an integer, which a reader divides by ten to the
// power of the page's number of decimal places. F is float, whose integers are 32 bits wide, or
// double, whose integers are 64.

#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "common/model/column.h"

namespace varve::tsfile {

// Finds the fewest decimal places at which every value reads back with the same bits, and
// replaces `integers` with the scaled values. Nothing if there is no such number; for most such
// columns that is known after a few values.
template <typename F>
std::optional<uint32_t> ScaleExactly(std::span<const Word> values, std::vector<Word>& integers);

// Whether ScaleExactly() succeeds on a FLOAT or DOUBLE column.
bool IsDecimal(const Column& column);

// Turns sign-extended integers into the floats that they stand for.
template <typename F>
void Unscale(uint64_t places, std::span<Word> words);

}  // namespace varve::tsfile
