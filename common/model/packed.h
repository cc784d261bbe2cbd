// A cheap encoding of integers and columns for data in transit and in the log: the least value,
// then each value's distance from it in 1, 2, 4 or 8 bytes.

#pragma once

#include <span>
#include <vector>

#include "common/base/bytes.h"
#include "common/model/column.h"

namespace varve {

void PackTimes(std::span<const int64_t> times, ByteWriter& out);
// Replaces `times`. Bad input fails the reader.
void UnpackTimes(ByteReader& in, size_t count, std::vector<int64_t>& times);

// Packs the values of `column` in rows [begin_row, end_row), of which there must be some, with
// `begin_row` as row 0.
void PackColumn(const Column& column, size_t begin_row, size_t end_row, ByteWriter& out);
// Fills an empty column, whose type is set, that spans `rows` rows. Bad input fails the reader.
void UnpackColumn(ByteReader& in, size_t rows, Column& column);

// Reads a type code. An unknown one fails the reader.
FieldType ReadFieldType(ByteReader& in);

}  // namespace varve
